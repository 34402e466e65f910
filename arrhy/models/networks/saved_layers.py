"""The layers of `arrhy.models.networks.blocks` from saved arrays, for predicting without torch."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from arrhy.base.arrays import Floats, Ints, Weights
from arrhy.models.networks.blocks import padding_of
from arrhy.models.networks.products import in_tiles, multiply


class SavedLayers:
    xp: Any = np

    def __init__(self, weights: Weights) -> None:
        names = (name.removeprefix("weights.") for name in weights if name.startswith("weights."))
        self._tiles = {n: in_tiles(weights[f"weights.{n}"], weights[f"biases.{n}"]) for n in names}

    def linear(self, name: str, x: Floats, size: int, relu: bool = True) -> Floats:
        values, width = np.ascontiguousarray(x, np.float32).reshape(1, -1), x.shape[-1]
        least = 0 if relu else -np.inf
        y = multiply(values, 0, width, _taps(1, 1, width), self._tiles[name], size, least)
        return y.reshape(*x.shape[:-1], size)

    def conv(
        self, name: str, x: Floats, size: int, kernel: int, stride: int = 1, dilation: int = 1
    ) -> Floats:
        *outer, length, channels = x.shape
        sequences = np.ascontiguousarray(x, np.float32).reshape(math.prod(outer), length * channels)
        margin = padding_of(kernel, stride, dilation) * channels
        taps = _taps(kernel, dilation, channels)
        y = multiply(sequences, margin, stride * channels, taps, self._tiles[name], size, 0)
        return y.reshape(*outer, length // stride, size)

    def dropout(self, x: Floats, rate: float) -> Floats:
        return x


@lru_cache
def _taps(kernel: int, dilation: int, channels: int) -> Ints:
    """Where a patch's values lie, from its start."""
    return (np.arange(kernel)[:, None] * (dilation * channels) + np.arange(channels)).ravel()
