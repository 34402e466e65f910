"""Spans: (n, 2) arrays of a first sample and the sample after the last, in order.

Every span in arrhy is half-open like this, as a Python slice is.
"""

import numpy as np

from arrhy.base.arrays import Array, Ints, Mask

NO_SPANS = np.empty((0, 2), np.int64)


def runs_of(mask: Mask) -> Ints:
    """The spans in which `mask` is true."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def merge(spans: Array, gap: float = 0) -> Ints:
    """The union of spans, also joining those no more than `gap` apart."""
    if len(spans) < 2:
        return spans.copy() if len(spans) else NO_SPANS
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    first = np.flatnonzero(np.append(True, spans[1:, 0] > reach[:-1] + gap))
    return np.column_stack([spans[first, 0], reach[np.append(first[1:], len(spans)) - 1]])


def inside(samples: Array, spans: Array) -> Mask:
    """Which samples lie in any of the spans. Spans may overlap."""
    opened = np.searchsorted(np.sort(spans[:, 0]), samples, side="right")
    closed = np.searchsorted(np.sort(spans[:, 1]), samples, side="right")
    return np.asarray(opened > closed)


def at_least(spans: Ints, length: float) -> Ints:
    return spans[spans[:, 1] - spans[:, 0] >= length]


def subtract(spans: Ints, others: Ints) -> Ints:
    """What is left of disjoint `spans` outside `others`."""
    if not len(spans):
        return NO_SPANS
    if not len(others):
        return merge(spans[spans[:, 1] > spans[:, 0]])
    others = merge(others)
    edges = np.sort(np.concatenate([spans.ravel(), others.ravel()]))  # empty pieces overlap nothing
    pieces = np.column_stack([edges[:-1], edges[1:]])
    return merge(pieces[(overlap(pieces, spans) > 0) & (overlap(pieces, others) == 0)])


def intersect(spans: Ints, others: Ints) -> Ints:
    """The parts of disjoint `spans` that lie in `others`."""
    return subtract(spans, subtract(spans, others))


def overlap(spans: Array, others: Array) -> Array:
    """How much of each span lies in `others`."""
    others = merge(others)
    if not len(others):
        return np.zeros(len(spans))
    lengths = np.diff(others, axis=1)[:, 0]
    covered = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)]).ravel()
    return np.diff(np.interp(spans, others.ravel(), covered), axis=1)[:, 0]
