"""The intervals and the atrial activity around each window, as the `af` method reads them."""

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.atrial import (
    IRREGULARITY_COLUMNS,
    P_WAVE_COLUMNS,
    irregularity,
    p_wave_evidence,
)
from arrhy.features.dominant import RATE_HZ
from arrhy.features.intervals import rr_intervals
from arrhy.features.readable import close_gaps, readable_beats, upright_height
from arrhy.features.shapes import detrended, weighted_moving_mean
from arrhy.features.timing import PACE_COLUMNS, pace_features
from arrhy.features.wave_evidence import CONDUCTION_COLUMNS, WAVE_EVIDENCE_COLUMNS, wave_evidence

#: The intervals around the one that holds a window's centre.
NEIGHBOURS = np.arange(-8, 9)
#: From 0.42 s before R to its onset, at 64 Hz.
_BEFORE_QRS = 4 * np.arange(-27, -3)
#: What precedes the nearest beat; its mean over 5 and over 17 beats; and its scatter about that.
ATRIAL_WAVES = ("nearest", "mean_5", "mean_17", "deviation_9")
_SHAPES = {
    "intervals": (len(NEIGHBOURS),),
    "ordinary": (len(NEIGHBOURS),),
    "irregularity": (len(IRREGULARITY_COLUMNS),),
    "p_wave": (2, len(P_WAVE_COLUMNS)),
    "atria": (2, len(_BEFORE_QRS) * len(ATRIAL_WAVES)),
    "present": (2,),
}
_WAVE_SHAPES = {
    "pace": (len(PACE_COLUMNS),),
    "waves": (len(WAVE_EVIDENCE_COLUMNS),),
    "conduction": (len(NEIGHBOURS), len(CONDUCTION_COLUMNS)),
}
ATRIAL_FAMILIES, WAVE_FAMILIES = tuple(_SHAPES), tuple(_WAVE_SHAPES)
_FEWEST_BEATS = 4


def atrial_features(
    signal: Floats, peaks: Ints, centres: Ints, waves: Floats | None = None
) -> Features:
    """Of two leads at RATE_HZ. A window takes the figures of the beat that ends its middle interval.

    Without `waves`, the families that version 3 added are left out.
    """
    shapes = _SHAPES | ({} if waves is None else _WAVE_SHAPES)
    features = {n: np.zeros((len(centres), *shape), np.float32) for n, shape in shapes.items()}
    if len(peaks) < _FEWEST_BEATS:
        return features
    even, _ = close_gaps(signal, peaks)
    nearest = np.minimum(np.searchsorted(peaks, centres), len(peaks) - 1)
    present, ordinary = readable_beats(signal, peaks, RATE_HZ), np.zeros(len(peaks), np.float32)
    for number in np.flatnonzero(present.sum(axis=0) >= _FEWEST_BEATS):
        lead, own = np.ascontiguousarray(signal[:, number]), present[:, number]
        lead = lead / upright_height(lead, peaks[own], RATE_HZ)
        evidence, usual = p_wave_evidence(lead, peaks[own], RATE_HZ)
        shown, place = own[nearest], (np.cumsum(own) - 1)[nearest]
        features["present"][:, number] = shown
        features["p_wave"][shown, number] = evidence[place[shown]]
        features["atria"][shown, number] = _atrial_waves(lead, peaks[own], usual)[place[shown]]
        ordinary[own] += usual
    ordinary /= np.maximum(present.sum(axis=1), 1)
    # Reflected at the ends: a repeated last interval would look like regularity.
    reach = NEIGHBOURS[-1]
    around = np.pad(np.arange(1, len(peaks)), (reach + 1, reach), "reflect")[
        nearest[:, None] + NEIGHBOURS + reach
    ]
    features["intervals"][:] = np.log(rr_intervals(even, RATE_HZ))[around]
    features["ordinary"][:] = ordinary[around]
    features["irregularity"][:] = irregularity(even, RATE_HZ, ordinary)[nearest]
    if waves is not None:
        evidence = wave_evidence(signal, peaks, waves, ordinary).astype(np.float32)
        features["pace"][:] = pace_features(even, RATE_HZ)[nearest]
        features["waves"] = evidence[nearest]
        features["conduction"] = evidence[:, : len(CONDUCTION_COLUMNS)][around]
    return features


def _atrial_waves(lead: Floats, peaks: Ints, ordinary: Floats) -> Floats:
    """(beats, samples * ATRIAL_WAVES), with the waves of one sample side by side."""
    waves = np.clip(detrended(lead.take(peaks[:, None] + _BEFORE_QRS, mode="clip")), -0.6, 0.6)
    # Noise, an ectopic beat, or the last QRS complex in the stretch would swamp a P wave.
    size = waves.std(axis=1) + 1e-3
    weight = ((ordinary + 0.02) / (1 + np.square(size / np.median(size))))[:, None]
    near, wide = (weighted_moving_mean(waves, weight, beats) for beats in (5, 17))
    deviation = weighted_moving_mean(np.abs(waves - wide), weight, 9)
    return np.stack([waves, near, wide, deviation], axis=-1).reshape(len(peaks), -1)
