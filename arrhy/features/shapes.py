"""Arithmetic on (beats, samples). NumPy's and SciPy's own is slow where the rows are so short."""

from functools import cache

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.compiling import compiled


def centred(parts: Floats) -> Floats:
    return parts - np.einsum("bs->b", parts)[:, None] / parts.shape[1]


def detrended(parts: Floats) -> Floats:
    lines = _level_and_slope(parts.shape[1])
    return parts - parts @ lines.T @ lines


def dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...s,...s->...", first, second))


def size_of(parts: Floats) -> Floats:
    """The root mean square of each."""
    return np.sqrt(dot(parts, parts) / parts.shape[-1])


def unit_shapes(parts: Floats, detrend: bool = False) -> Floats:
    parts = detrended(parts) if detrend else centred(parts)
    return parts / (np.sqrt(dot(parts, parts))[:, None] + 1e-6)


def weighted_moving_mean(parts: Floats, weight: Floats, beats: int) -> Floats:
    """`weight` is (beats, 1)."""
    return moving_mean(weight * parts, beats) / moving_mean(weight, beats)


@compiled(nogil=True)
def moving_mean(parts: Floats, beats: int) -> Floats:
    """Over an odd number of beats, reflected at the ends, as SciPy's `uniform_filter1d`."""
    means, total = np.empty(parts.shape, parts.dtype), np.zeros(parts.shape[1])
    count, half = len(parts), beats // 2
    for beat in range(-half, half if count else -half):
        total += parts[reflected(beat, count)]
    for beat in range(count):
        coming, going = parts[reflected(beat + half, count)], parts[reflected(beat - half, count)]
        for sample in range(len(total)):
            means[beat, sample] = (total[sample] + coming[sample]) * (1 / beats)
            total[sample] += np.float64(coming[sample]) - going[sample]
    return means


@compiled(nogil=True)
def reflected(place: int, count: int) -> int:
    place %= 2 * count
    return min(place, 2 * count - 1 - place)


@cache
def _level_and_slope(samples: int) -> Floats:
    lines = np.stack([np.ones(samples), np.linspace(-1, 1, samples)])
    return (lines / np.linalg.norm(lines, axis=1, keepdims=True)).astype(np.float32)
