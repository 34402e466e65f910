"""The grid of two-second windows on which rhythms are labelled."""

import math

import numpy as np

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.spans import runs_of

WINDOW_S = 2.0


def window_centres(n_samples: int, fs: float) -> Ints:
    """The middle sample of each window. A last window that is half there counts."""
    count = max(1, math.floor(n_samples / fs / WINDOW_S + 0.5))
    return np.minimum(np.round((np.arange(count) + 0.5) * WINDOW_S * fs), n_samples - 1).astype(
        np.int64
    )


def window_spans(windows: Mask, fs: float, n_samples: int) -> Ints:
    """The spans of samples in which windows are marked. The last window runs to the end."""
    runs = runs_of(windows)
    spans = np.round(runs * WINDOW_S * fs).astype(np.int64)
    return np.where(runs == len(windows), n_samples, np.minimum(spans, n_samples))


def hysteresis(probability: Floats, onset: float, hold: float) -> Mask:
    """The windows above `hold` that are joined to one above `onset`."""
    held = probability > hold
    run = np.cumsum(~held)
    return held & np.isin(run, run[held & (probability > onset)])
