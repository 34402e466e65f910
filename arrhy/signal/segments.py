"""Cutting a signal into beats."""

import numpy as np

from arrhy.arrays import Floats, Ints


def cut_windows(signal: Floats, peaks: Ints, before: int, after: int) -> Floats:
    """One row a peak: `before` samples, the peak, and `after` - 1 more. Edges are repeated."""
    return np.take(signal, peaks[:, None] + np.arange(-before, after), axis=0, mode="clip")
