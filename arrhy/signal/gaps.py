"""Gaps in a signal: the samples that are not finite."""

import numpy as np

from arrhy.base.arrays import Floats


def bridge_gaps(signal: Floats) -> Floats:
    """Replace samples that are not finite by a straight line between their neighbours."""
    if np.isfinite(signal).all():
        return signal
    bridged = signal.reshape(len(signal), -1).copy()
    for lead in bridged.T:
        known = np.isfinite(lead)
        gaps = np.flatnonzero(~known)
        lead[gaps] = np.interp(gaps, np.flatnonzero(known), lead[known]) if known.any() else 0
    return bridged.reshape(signal.shape)
