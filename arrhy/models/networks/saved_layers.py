"""The layers of `arrhy.models.networks.blocks` from saved arrays, for predicting without torch."""

from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401

from arrhy.base.arrays import Floats, Weights
from arrhy.base.compiling import compiled
from arrhy.models.networks.blocks import padding_of

# The compiled `np.dot` uses SciPy's BLAS, which must be loaded by the time that threads are limited.

#: Matrices are multiplied in tiles of this many products, which stay in the processor's cache.
_TILE_PRODUCTS, _FEWEST_ROWS = 2**19, 16


class SavedLayers:
    xp: Any = np

    def __init__(self, weights: Weights) -> None:
        self._weights = {
            name: np.array(own.T, np.float32, order="C") for name, own in weights.items()
        }

    def linear(self, name: str, x: Floats, size: int, relu: bool = True) -> Floats:
        rows = np.ascontiguousarray(x, np.float32).reshape(-1, x.shape[-1])
        y = np.empty((len(rows), size), np.float32)
        _linear(rows, *self._of(name), np.float32(0 if relu else -np.inf), y)
        return y.reshape(*x.shape[:-1], size)

    def conv(
        self, name: str, x: Floats, size: int, kernel: int, stride: int = 1, dilation: int = 1
    ) -> Floats:
        *outer, length, channels = x.shape
        rows = np.ascontiguousarray(x, np.float32).reshape(-1, length * channels)
        y = np.empty((len(rows) * (length // stride), size), np.float32)
        margin = padding_of(kernel, stride, dilation)
        _convolve(rows, channels, stride, dilation, margin, *self._of(name), y)
        return y.reshape(*outer, -1, size)

    def dropout(self, x: Floats, rate: float) -> Floats:
        return x

    def _of(self, name: str) -> tuple[Floats, Floats]:
        return self._weights[f"weights.{name}"], self._weights[f"biases.{name}"]


@compiled(nogil=True)
def _linear(x: Floats, weights: Floats, biases: Floats, least: np.float32, y: Floats) -> None:
    tile = max(_TILE_PRODUCTS // weights.size, _FEWEST_ROWS)
    for first in range(0, len(x), tile):
        part = y[first : first + tile]
        np.dot(x[first : first + tile], weights, part)
        for row in range(len(part)):
            for channel in range(len(biases)):
                value = part[row, channel] + biases[channel]
                part[row, channel] = least if value < least else value


@compiled(nogil=True)
def _convolve(
    rows: Floats,
    channels: int,
    stride: int,
    dilation: int,
    margin: int,
    weights: Floats,
    biases: Floats,
    y: Floats,
) -> None:
    """Each output's inputs are laid side by side, with zeros beyond the ends, a tile at a time."""
    width, end = len(weights), rows.shape[1]
    patches = np.empty((max(_TILE_PRODUCTS // weights.size, _FEWEST_ROWS), width), np.float32)
    piece = width if dilation == 1 else channels  # without dilation, a patch is all of a piece
    places, parts, filled, done = end // channels // stride, width // piece, 0, 0
    for row in range(len(rows)):
        for place in range(places):
            for part in range(parts):
                first = (place * stride - margin + part * dilation) * channels
                low, high = min(max(-first, 0), piece), max(min(end - first, piece), 0)
                if high - low < piece:
                    patches[filled, part * piece : (part + 1) * piece] = 0
                # Unsigned places spare a test for negative ones, so that the copy is vectorised.
                source, target = np.uint64(first + low), np.uint64(part * piece + low)
                for step in range(np.uint64(max(high - low, 0))):
                    patches[filled, target + step] = rows[row, source + step]
            filled += 1
            if filled == len(patches) or done + filled == len(y):
                _linear(patches[:filled], weights, biases, np.float32(0), y[done : done + filled])
                filled, done = 0, done + filled
