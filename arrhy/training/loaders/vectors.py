"""Stored rows as vectors in memory, for the classical estimators."""

from collections.abc import Sequence

import numpy as np

from arrhy.models.estimators.vectors import Vectors, as_matrix
from arrhy.store.rows import Rows


def load_vectors(rows: Rows, columns: Sequence[str], cap: int, seed: int) -> Vectors:
    """The rows' features; of more than `cap` rows, a seeded sample of that many."""
    if len(rows) > cap:
        rows = rows.take(np.random.default_rng(seed).choice(len(rows), cap, replace=False))
    features = rows.load(columns)
    return Vectors(as_matrix(features, columns), features["label"])
