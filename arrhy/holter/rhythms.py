"""From the rhythm models' probabilities, window by window, to spans.

The thresholds were chosen on held-out folds of the training patients, never on DS2.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_propagation, uniform_filter1d

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.spans import at_least, merge, runs_of, subtract
from arrhy.records.labels.windows import ATRIAL, VENTRICULAR
from arrhy.signal.detectors.cascade.detector import confident_beats
from arrhy.signal.windows import WINDOW_S

#: An episode needs one window above the first, and lasts while they are above the second.
VF_ONSET, VF_HOLD = 0.5, 0.3
AF_ONSET, AF_HOLD = 0.6, 0.35
NOISE_ONSET, NOISE_HOLD = 0.8, 0.45
SHORTEST_VF_S, SHORTEST_AF_S, SHORTEST_NOISE_S = 4.0, 8.0, 4.0
#: A regular ventricular rhythm slower than this, 180 a minute, is tachycardia and has beats.
FLUTTER_RR_S = 1 / 3
SURE_OF_VF = 0.45
#: After this long, fibrillation seldom stops by itself.
SUSTAINED_S = 16.0
_SURE_OF_OTHER = 0.95
_IRREGULAR = 0.12
_SHORTEST_VT_S = 6.0


class Ventricular(NamedTuple):
    fibrillation: Ints
    tachycardia: Ints
    noise: Ints


def vt_vf_probability(probabilities: Floats) -> Floats:
    """Each window's probability of either fast ventricular rhythm."""
    return probabilities[:, [VENTRICULAR.classes.index(name) for name in ("VF", "VT")]].sum(axis=1)


def beatless_windows(signal: Floats, fs: float, probabilities: Floats) -> Mask:
    """Windows with hardly a sure beat in or beside them, in any lead, and no ordinary look."""
    other = probabilities[:, VENTRICULAR.classes.index("other")]
    unusual = other < _SURE_OF_OTHER
    if (other > 0.5).all():
        return np.zeros(len(unusual), bool)
    edges_s = WINDOW_S * np.arange(len(unusual) + 1)
    counts = np.max(
        [np.histogram(confident_beats(lead, fs), edges_s)[0] for lead in signal.T], axis=0
    )
    return unusual & (np.convolve(counts, np.ones(3))[1:-1] < 2)


def ventricular_spans(
    probabilities: Floats, beatless: Mask, peaks: Ints, fs: float, n_samples: int
) -> Ventricular:
    """The model tells a fast ventricular rhythm from all else well, but not one such rhythm from
    another. The detected beats do that."""
    column = dict(zip(VENTRICULAR.classes, probabilities.T, strict=True))
    probability = vt_vf_probability(probabilities)
    fast = _spans(_hysteresis(probability, VF_ONSET, VF_HOLD), fs, n_samples)
    fast = at_least(merge(fast, WINDOW_S * fs + 1), SHORTEST_VF_S * fs - 1)
    # Chest compressions hide a sustained episode, so it is taken to last until beats come back.
    hidden = _spans(beatless, fs, n_samples)
    ends = at_least(fast, SUSTAINED_S * fs - 1)[:, 1]
    following = np.searchsorted(hidden[:, 1], ends, side="right")
    sequels = [
        (end, hidden[i, 1])
        for end, i in zip(ends, following, strict=True)
        if i < len(hidden) and hidden[i, 0] <= end
    ]
    fast = merge(np.vstack([fast, np.array(sequels, np.int64).reshape(-1, 2)]))
    steady = at_least(_steady_stretches(peaks, fs), _SHORTEST_VT_S * fs)
    # The detector may take every second wave of flutter for a beat; the model is then sure of VF.
    steady = subtract(steady, _spans(column["VF"] > SURE_OF_VF, fs, n_samples))
    fibrillation = at_least(subtract(fast, steady), SHORTEST_VF_S * fs - 1)
    noise = at_least(
        _spans(_hysteresis(column["noise"], NOISE_ONSET, NOISE_HOLD), fs, n_samples),
        SHORTEST_NOISE_S * fs - 1,
    )
    return Ventricular(
        fibrillation,
        subtract(fast, subtract(fast, steady)),
        subtract(merge(noise, SHORTEST_NOISE_S * fs), fast),
    )


def atrial_spans(probabilities: Floats, breaks: Ints, fs: float, n_samples: int) -> Ints:
    probability = uniform_filter1d(probabilities[:, ATRIAL.classes.index("AF")], 3)
    spans = merge(
        _spans(_hysteresis(probability, AF_ONSET, AF_HOLD), fs, n_samples), 2 * WINDOW_S * fs + 1
    )
    return at_least(subtract(spans, breaks), SHORTEST_AF_S * fs - 1)


def _hysteresis(probability: Floats, onset: float, hold: float) -> Mask:
    """The windows above `hold` that are joined to one above `onset`."""
    return binary_propagation(probability > onset, mask=probability > hold)


def _spans(windows: Mask, fs: float, n_samples: int) -> Ints:
    runs = runs_of(windows)
    spans = np.round(runs * WINDOW_S * fs).astype(np.int64)
    return np.where(runs == len(windows), n_samples, np.minimum(spans, n_samples))


def _steady_stretches(peaks: Ints, fs: float) -> Ints:
    """Where beats follow each other evenly, at 100 to 180 a minute."""
    rr_s = np.diff(peaks) / fs
    wobble = np.abs(np.diff(np.log(rr_s), prepend=np.log(rr_s[:1])))
    even: Mask = (wobble < _IRREGULAR) & (rr_s > FLUTTER_RR_S) & (rr_s < 0.6)
    mostly_even = uniform_filter1d(even.astype(float), 11) > 0.7
    return peaks[runs_of(mostly_even)] + np.array([0, 1])  # the last beat is part of it
