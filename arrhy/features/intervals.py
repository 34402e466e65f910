"""RR intervals."""

import numpy as np

from arrhy.base.arrays import Floats, Ints

_SHORTEST_S, _LONGEST_S = 0.1, 4.0


def rr_intervals(peaks: Ints, fs: float, shift: int = 0) -> Floats:
    """Seconds from the previous beat, for the beat `shift` places on. The ends are repeated."""
    if len(peaks) < 2:
        return np.ones(len(peaks), np.float32)
    intervals = np.clip(np.diff(peaks) / fs, _SHORTEST_S, _LONGEST_S).astype(np.float32)
    return intervals.take(np.arange(len(peaks)) + shift - 1, mode="clip")
