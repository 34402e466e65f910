"""The grid of two-second windows on which rhythms are labelled."""

import math

import numpy as np

from arrhy.base.arrays import Ints

WINDOW_S = 2.0


def window_centres(n_samples: int, fs: float) -> Ints:
    """The middle sample of each window. A last window that is half there counts."""
    count = max(1, math.floor(n_samples / fs / WINDOW_S + 0.5))
    return np.minimum(np.round((np.arange(count) + 0.5) * WINDOW_S * fs), n_samples - 1).astype(
        np.int64
    )
