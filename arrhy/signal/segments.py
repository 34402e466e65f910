"""Cutting a signal into beats."""

import numpy as np

from arrhy.base.arrays import Floats, Ints


def cut_windows(signal: Floats, peaks: Ints, before: int, after: int) -> Floats:
    """One row a peak: `before` samples, the peak, and `after` - 1 more. Edges are repeated."""
    places = peaks[:, None] + np.arange(-before, after)
    if signal.flags.c_contiguous:
        return np.take(signal, places, axis=0, mode="clip")
    return signal[places.clip(0, len(signal) - 1)]  # `take` would first copy all of it


def cycle_parts(peaks: Ints, rr: Floats, n_samples: int) -> Ints:
    """(beats, 4) edges of the P, QRS and T parts: RR/3 before to 2RR/3 after, the QRS RR/6 wide."""
    edges = peaks[:, None] + rr[:, None] * np.array([-1 / 3, -1 / 12, 1 / 12, 2 / 3])
    return np.clip(np.round(edges), 0, n_samples).astype(np.int64)
