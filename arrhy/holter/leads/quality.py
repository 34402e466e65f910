"""Which windows of each lead show an ECG. It runs first, and what it rejects feeds nothing."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from arrhy.base.arrays import Features, Floats, Ints, Mask
from arrhy.base.spans import merge
from arrhy.features.dominant import RATE_HZ
from arrhy.methods.loading.roles import AdaptedModel
from arrhy.methods.parts import Filtered
from arrhy.models.networks.vf import NOISE, to_classes
from arrhy.records.labels.windows import VENTRICULAR
from arrhy.signal.segments import cut_windows
from arrhy.signal.windows import WINDOW_S, hysteresis, window_spans

#: A window is rejected from the first probability of noise, and so are those beside it above the
#: second. A readable stretch needs a window below the third.
NOISE_ONSET, NOISE_HOLD, SURELY_READABLE = 0.6, 0.4, 0.2
#: A lead above the first is left out wherever the other lead is below the second.
DOUBTFUL, CLEAN = 0.25, 0.03
#: A tone has this share of the power of this many windows in a row within one spectral line.
_PURE, _TONE_WINDOWS = 0.99, 5
#: Unreadable signal may hide VF or VT from the first probability of those, while above the second.
POSSIBLE_ONSET, POSSIBLE_HOLD = 0.25, 0.1
_FAST_OUTPUTS = [VENTRICULAR.classes.index(name) for name in ("VF", "VT")]


class Quality(NamedTuple):
    #: (windows, leads)
    rejected: Mask
    #: (windows, leads, classes), and the leads' joint verdict, (windows, classes).
    by_lead: Floats
    joint: Floats
    #: (windows, leads): the standard deviation, in the recording's own unit.
    sizes: Floats


def judge_leads(model: AdaptedModel, filtered: Filtered, n_leads: int) -> Quality:
    rows = model.method.features_at(filtered, np.empty(0, np.int64))
    rows = {name: values[:, :n_leads] for name, values in rows.items()}
    outputs = model.predict(rows)
    outputs[(rows["present"] == 0) | _is_tone(rows, outputs)] = np.eye(outputs.shape[-1])[NOISE]
    noise = outputs[..., NOISE]
    rejected = np.column_stack([_rejected(lead) for lead in noise.T])
    other_lead_is_cleaner = (noise > DOUBTFUL) & ((noise < CLEAN) & ~rejected)[:, ::-1]
    sizes = _window_sizes(filtered)[:, :n_leads]
    return Quality(rejected | other_lead_is_cleaner, outputs, to_classes(outputs, rows), sizes)


def _window_sizes(filtered: Filtered) -> Floats:
    step = 8  # every eighth sample is enough for a size
    half = round(WINDOW_S * RATE_HZ / step / 2)
    leads = (
        cut_windows(lead[::step], filtered.centres // step, half, half)
        for lead in filtered.signal.T
    )
    return np.column_stack([windows.std(axis=1) for windows in leads])


def _rejected(noise: Floats) -> Mask:
    readable = ~hysteresis(noise, NOISE_ONSET, NOISE_HOLD)
    return ~hysteresis((1 - noise) * readable, 1 - SURELY_READABLE, 0)


def _is_tone(rows: Features, outputs: Floats) -> Mask:
    """A test signal can have the shape of flutter, but no heart holds its rate and size so well."""
    is_tone, count = np.zeros(rows["present"].shape, bool), min(_TONE_WINDOWS, len(outputs))
    for lead, fast in enumerate(outputs[..., _FAST_OUTPUTS].sum(axis=-1).T):
        starts = np.clip(np.flatnonzero(fast > 0.3) - count // 2, 0, len(outputs) - count)
        if not len(starts):
            continue
        windows = np.unique(starts)[:, None] + np.arange(count)
        size = np.exp(rows["log_size"][windows, lead].astype(np.float32))
        signal = (rows["wave"][windows, lead] * size[..., None]).reshape(len(windows), -1)
        power = np.square(np.abs(np.fft.rfft(signal * np.hanning(signal.shape[1]))))
        # The window spreads a line over four bins.
        line = 4 * uniform_filter1d(power, 4).max(axis=1)
        is_tone[windows[line > _PURE * power.sum(axis=1)], lead] = True
    return is_tone


def vt_vf_probability(probabilities: Floats) -> Floats:
    """Each window's probability of either fast ventricular rhythm."""
    return probabilities[:, _FAST_OUTPUTS].sum(axis=1)


def possibly_fast(probabilities: Floats, fs: float, n_samples: int) -> Ints:
    """Where the model cannot rule out VF or VT."""
    fast = uniform_filter1d(vt_vf_probability(probabilities), 3)
    windows = hysteresis(fast, POSSIBLE_ONSET, POSSIBLE_HOLD)
    return merge(window_spans(windows, fs, n_samples), WINDOW_S * fs + 1)
