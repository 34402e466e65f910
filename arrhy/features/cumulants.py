"""Higher-order statistics of a beat."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Floats


def cumulants(beats: Floats, lags: Sequence[int]) -> Floats:
    """(beats, 3, lags): the diagonal slices C2(t), C3(t, t) and C4(t, t, t), biased estimates."""
    x = beats - beats.mean(axis=1, keepdims=True)
    length, powers = x.shape[1], (x, x * x, x * x * x)
    moments = np.empty((len(x), 3, len(lags)), x.dtype)
    for column, lag in enumerate(lags):
        for row, power in enumerate(powers):
            moments[:, row, column] = np.einsum("bs,bs->b", x[:, : length - lag], power[:, lag:])
    moments /= length
    moments[:, 2] -= 3 * moments[:, 0] * powers[1].mean(axis=1, keepdims=True)
    return moments


def in_signal_units(values: Floats) -> Floats:
    """The signed root of each order, so that a distance is not ruled by the tallest beats."""
    return np.sign(values) * np.abs(values) ** np.array([[1 / 2], [1 / 3], [1 / 4]], values.dtype)
