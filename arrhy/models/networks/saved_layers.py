"""The layers of `arrhy.models.networks.blocks` from saved arrays, for predicting without torch."""

from typing import Any

import numpy as np

from arrhy.base.arrays import Floats, Weights
from arrhy.base.compiling import compiled
from arrhy.models.networks.blocks import padding_of


class SavedLayers:
    xp: Any = np

    def __init__(self, weights: Weights) -> None:
        self._weights = {
            name: np.array(own.T, np.float32, order="C") for name, own in weights.items()
        }

    def linear(self, name: str, x: Floats, size: int, relu: bool = True) -> Floats:
        y = x.reshape(-1, x.shape[-1]) @ self._weights[f"weights.{name}"]
        _add_biases(y, self._weights[f"biases.{name}"], np.float32(0 if relu else -np.inf))
        return y.reshape(*x.shape[:-1], size)

    def conv(
        self, name: str, x: Floats, size: int, kernel: int, stride: int = 1, dilation: int = 1
    ) -> Floats:
        *outer, length, channels = x.shape
        rows = np.ascontiguousarray(x, np.float32).reshape(-1, length * channels)
        patches = np.empty((len(rows), length // stride, kernel * channels), np.float32)
        _gather(rows, channels, stride, dilation, padding_of(kernel, stride, dilation), patches)
        return self.linear(name, patches, size).reshape(*outer, -1, size)

    def dropout(self, x: Floats, rate: float) -> Floats:
        return x


# NumPy takes longer over these two, with so few channels, than over the product of the matrices.
@compiled(nogil=True)
def _add_biases(y: Floats, biases: Floats, least: np.float32) -> None:
    for row in range(len(y)):
        for channel in range(len(biases)):
            value = y[row, channel] + biases[channel]
            y[row, channel] = least if value < least else value


@compiled(nogil=True)
def _gather(
    rows: Floats, channels: int, stride: int, dilation: int, margin: int, patches: Floats
) -> None:
    """Each output's inputs side by side, with zeros beyond the ends."""
    width, end = patches.shape[2], rows.shape[1]
    # Without dilation a patch is one piece of its row.
    piece = width if dilation == 1 else channels
    for row in range(len(rows)):
        for place in range(patches.shape[1]):
            for part in range(width // piece):
                first = (place * stride - margin + part * dilation) * channels
                target = np.uint64(part * piece)
                if first >= 0 and first + piece <= end:
                    source = np.uint64(first)
                    for i in range(np.uint64(piece)):
                        patches[row, place, target + i] = rows[row, source + i]
                else:
                    for n in range(piece):
                        is_inside = 0 <= first + n < end
                        patches[row, place, part * piece + n] = (
                            rows[row, first + n] if is_inside else 0
                        )
