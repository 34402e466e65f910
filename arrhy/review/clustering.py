"""Weighted k-means by bisection, within classes that must stay apart.

scikit-learn's cannot keep classes apart, and importing it would take a third of a page's opening.
"""

import numpy as np

from arrhy.base.arrays import Floats, Ints, Mask

#: A split that takes less than this from the weighted sum of squares is not worth making.
_LEAST_GAIN = 0.02
_MOST_FITTED, _STEPS, _REFINING_STEPS = 2000, 8, 6


def bisecting_k_means(points: Floats, weight: Floats, classes: Ints, most: int) -> Ints:
    """Each point's cluster, from 0: at most `most` of them, but at least one for each class."""
    clusters = [np.flatnonzero(classes == each) for each in np.unique(classes)]
    splits = [_best_split(points[own], weight[own]) for own in clusters]
    while len(clusters) < most:
        best = int(np.argmax([gain for gain, _ in splits]))
        if splits[best][0] < _LEAST_GAIN:
            break
        own, side = clusters[best], splits[best][1]
        clusters[best : best + 1] = halves = own[side], own[~side]
        splits[best : best + 1] = (_best_split(points[half], weight[half]) for half in halves)
    numbers = np.empty(len(points), np.int64)
    for number, own in enumerate(clusters):
        numbers[own] = number
    for each in np.unique(classes):
        own = np.flatnonzero(classes == each)
        numbers[own] = _refined(points[own], weight[own], numbers[own])
    return np.unique(numbers, return_inverse=True)[1]


def two_means(points: Floats, weight: Floats) -> Mask:
    """Weighted k-means with two centres, started from a cut across the main axis."""
    fitted, share = points, weight / weight.sum()
    if len(points) > _MOST_FITTED:  # an even sample by weight stands for them all
        steps = (np.arange(_MOST_FITTED) + 0.5) / _MOST_FITTED
        fitted = points.take(np.searchsorted(np.cumsum(share, dtype=float), steps), 0, mode="clip")
        share = np.full(_MOST_FITTED, 1 / _MOST_FITTED, np.float32)
    middle = share @ fitted
    axis = np.linalg.eigh(((fitted - middle).T * share) @ (fitted - middle))[1][:, -1]
    for _ in range(_STEPS):
        side = fitted @ axis > middle @ axis
        if side.all() or not side.any():
            break
        one, other = _centres(fitted, share, np.array([side, ~side]))
        axis, middle = one - other, (one + other) / 2
    return np.asarray(points @ axis > middle @ axis)


def _best_split(points: Floats, weight: Floats) -> tuple[float, Mask]:
    """What it would take from the sum of squares, and one of its sides."""
    side = two_means(points, weight)
    if side.all() or not side.any():
        return 0.0, side
    one, other = _centres(points, weight, np.array([side, ~side]))
    balance = weight[side].sum() * weight[~side].sum() / weight.sum()
    return float(balance * np.square(one - other).sum()), side


def _refined(points: Floats, weight: Floats, numbers: Ints) -> Ints:
    """Lloyd's steps, which let a point cross a border that an early split drew."""
    for _ in range(_REFINING_STEPS):
        names = np.flatnonzero(np.bincount(numbers))
        centres = _centres(points, weight, numbers == names[:, None])
        numbers = names[(points @ centres.T - np.square(centres).sum(axis=1) / 2).argmax(axis=1)]
    return numbers


def _centres(points: Floats, weight: Floats, members: Mask) -> Floats:
    weights = members * weight
    return weights @ points / weights.sum(axis=1, keepdims=True)
