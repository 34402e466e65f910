"""Stretches that hold no signal at all: gaps, a lead off, an amplifier at its rail."""

import numpy as np

from arrhy.arrays import Floats, Mask
from arrhy.signal.spans import at_least, merge, runs_of

_GAP_S = 0.25
_FLAT_S = 1.0
_RAIL_S = 0.3


def dead_samples(signal: Floats, fs: float) -> Mask:
    """(samples, leads): where each lead is missing, constant, or pinned at its extremes."""
    dead = np.zeros(signal.shape, bool, order="F")
    for lead, marks in zip(signal.T, dead.T, strict=True):
        known = np.isfinite(lead)
        if not known.any():
            marks[:] = True
            continue
        still = runs_of(lead[1:] == lead[:-1]) + np.array([0, 1])
        values = lead if known.all() else lead[known]
        railed = at_least(still, _RAIL_S * fs)
        railed = railed[np.isin(lead[railed[:, 0]], [values.min(), values.max()])]
        # A drawn or simulated ECG may rest on its lowest value; a rail is far from the usual level.
        railed = railed[lead[railed[:, 0]] != np.median(values[::16])]
        spans = [at_least(runs_of(~known), _GAP_S * fs), at_least(still, _FLAT_S * fs), railed]
        for start, stop in merge(np.vstack(spans), _RAIL_S * fs):
            marks[start:stop] = True
    return dead
