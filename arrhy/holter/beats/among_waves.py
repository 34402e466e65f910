"""What the waves of a chunk give: a second opinion on its beats, and their intervals."""

from typing import cast

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.spans import NO_SPANS, inside
from arrhy.features.scaled_leads import RATE_HZ
from arrhy.methods.parts import Filtered
from arrhy.records.labels.wave_marks import WAVE_KINDS
from arrhy.signal.segments import cut_windows
from arrhy.signal.wave_table import beat_intervals, wave_edges, wave_table

#: Of each beat, in milliseconds. The last is from its mark to the start of its QRS complex.
MEASURES = ("pr_ms", "qrs_ms", "qt_ms", "onset_ms")
#: A detection is a spike below the first probability of a QRS complex near it, if a complex follows
#: so soon. One that the detector passed over needs the second probability.
NO_QRS, SURELY_QRS, _AFTER_SPIKE_S = 0.05, 0.8, 0.4
#: And it is a P wave, if it lies in one, below this.
_UNDER_A_P_WAVE = 0.3
_NEAR, _CLOSEST_S = round(0.07 * RATE_HZ), 0.22


def beats_in_waves(
    detections: Ints, found: Filtered, fs: float, n_samples: int, fast: Ints = NO_SPANS
) -> Ints:
    """The detector goes by steepness and pace, so it can take a tall pacing spike or P wave for a
    beat, and pass over a complex of an odd shape.

    The spans of a `fast` ventricular rhythm have no distinct waves, and are left alone.
    """
    p, qrs = (cast(Floats, found.waves)[WAVE_KINDS.index(kind)] for kind in ("P", "QRS"))
    at = np.round(detections / (step := 2 / found.ratio)).astype(int)
    near, is_judged = cut_windows(qrs, at, _NEAR, _NEAR + 1).max(axis=1), ~inside(detections, fast)
    is_p_wave = is_judged & (p.take(at, mode="clip") > 0.5) & (near < _UNDER_A_P_WAVE)
    is_doubted = is_judged & (near < NO_QRS)
    doubted = detections[is_doubted]
    middles = np.round(wave_edges(qrs, "QRS", RATE_HZ).mean(axis=1)).astype(int)
    is_sure = cut_windows(qrs, middles, 2, 3).mean(axis=1) > SURELY_QRS
    complexes = np.minimum(np.round(middles[is_sure] * step).astype(np.int64), n_samples - 1)
    soon_after = doubted[:, None] + np.array([0, _AFTER_SPIKE_S * fs])
    is_spike = np.diff(np.searchsorted(complexes, soon_after))[:, 0] > 0
    beats = np.setdiff1d(detections[~is_p_wave], doubted[is_spike])
    following = complexes[np.searchsorted(complexes, doubted[is_spike])]
    sure = np.union1d(following, complexes[~inside(complexes, fast)])
    first, last = (np.searchsorted(beats, sure + side * _CLOSEST_S * fs) for side in (-1, 1))
    return np.union1d(beats, sure[first == last])


def measure_beats(peaks: Ints, found: Filtered, fs: float) -> Floats:
    """(beats, MEASURES); NaN where a wave is missing."""
    waves = wave_table(cast(Floats, found.waves)[:3], fs * found.ratio / 2)
    qrs, measures = waves[waves["kind"] == "QRS"], np.full((len(peaks), len(MEASURES)), np.nan)
    if len(qrs):
        own = np.minimum(np.searchsorted(qrs["end_s"], peaks / fs - 0.02), len(qrs) - 1)
        onset_ms = 1000 * (qrs["start_s"][own] - peaks / fs)
        columns = [*(values[own] for values in beat_intervals(waves).values()), onset_ms]
        is_its_own = np.abs(onset_ms + 80) < 120
        measures[is_its_own] = np.column_stack(columns)[is_its_own]
    return measures.astype(np.float32)
