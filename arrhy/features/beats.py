"""Each beat's shape and timing, as the `context` method reads them."""

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.atrial import IRREGULARITY_COLUMNS, irregularity
from arrhy.features.columns import select_columns
from arrhy.features.dominant import LENGTH, RATE_HZ, SHAPE_COLUMNS, compare_with_dominant
from arrhy.features.intervals import rr_intervals
from arrhy.features.readable import close_gaps, ordinary_weight, readable_beats, upright_height
from arrhy.features.timing import TIMING_COLUMNS, on_time_weight, timing_features
from arrhy.features.wave_evidence import WAVE_EVIDENCE_COLUMNS, wave_evidence

RHYTHM_COLUMNS = (
    *TIMING_COLUMNS,
    *(f"irregularity_{name}" for name in IRREGULARITY_COLUMNS),
    "log_rr",
    "log_next_rr",
    "follows_a_gap",
    "precedes_a_gap",
)
#: After the T wave, where a P wave that was not conducted would lie: 0.3 to 1.05 s after R.
DIASTOLE = np.arange(round(0.3 * RATE_HZ), round(1.05 * RATE_HZ), 6)
_BEFORE_NEXT_QRS = round(0.09 * RATE_HZ)
_MOST_COMPARED = 300
_SHAPES = {
    "beat": (2, LENGTH),
    "dominant": (2, LENGTH),
    "diastole": (2, len(DIASTOLE)),
    "likeness": (2, len(SHAPE_COLUMNS)),
    "present": (2,),
    "timing": (len(RHYTHM_COLUMNS),),
    "waves": (len(WAVE_EVIDENCE_COLUMNS),),
}
BEAT_FAMILIES = tuple(_SHAPES)


def beat_features(signal: Floats, peaks: Ints, waves: Floats | None = None) -> Features:
    """Of two leads at RATE_HZ. Where a lead is absent or unreadable, `present` and all else is 0.

    Without `waves`, their family is left out.
    """
    shapes = {
        name: shape for name, shape in _SHAPES.items() if waves is not None or name != "waves"
    }
    features = {name: np.zeros((len(peaks), *shape), np.float32) for name, shape in shapes.items()}
    if not len(peaks):
        return features
    even, follows_gap = close_gaps(signal, peaks)
    timing, on_time = timing_features(even, RATE_HZ), on_time_weight(even, RATE_HZ)
    earliness = select_columns(timing, TIMING_COLUMNS, "prematurity", "compensatory_pause")
    features["present"][:] = present = readable_beats(signal, peaks, RATE_HZ)
    room = np.diff(peaks, append=len(signal) + _BEFORE_NEXT_QRS) - _BEFORE_NEXT_QRS
    ordinary = np.zeros(len(peaks), np.float32)
    for number in np.flatnonzero(present.any(axis=0)):
        lead, own = np.ascontiguousarray(signal[:, number]), np.flatnonzero(present[:, number])
        compared = compare_with_dominant(
            lead, peaks[own], on_time[own], earliness[own], _MOST_COMPARED
        )
        for name, values in zip(("beat", "dominant", "likeness"), compared, strict=True):
            features[name][own, number] = values
        diastole = lead.take(peaks[own, None] + DIASTOLE, mode="clip")
        diastole *= (room[own, None] > DIASTOLE) / upright_height(lead, peaks[own], RATE_HZ)
        features["diastole"][own, number] = np.clip(diastole, -8, 8)
        ordinary[own] += ordinary_weight(lead, peaks[own], RATE_HZ)
    ordinary /= np.maximum(present.sum(axis=1), 1)
    features["timing"][:] = np.column_stack(
        [
            timing,
            irregularity(even, RATE_HZ, ordinary),
            *(2 * np.log(rr_intervals(even, RATE_HZ, shift)) + 0.5 for shift in (0, 1)),
            follows_gap,
            np.roll(follows_gap, -1),
        ]
    )
    if waves is not None:
        features["waves"][:] = wave_evidence(signal, peaks, waves, ordinary)
    return features
