"""Stored rows as vectors in memory, for the classical estimators."""

from collections.abc import Sequence

import numpy as np
from sklearn.preprocessing import StandardScaler

from arrhy.base.arrays import Floats, Weights
from arrhy.models.estimators.vectors import Vectors, as_matrix
from arrhy.store.rows import Rows
from arrhy.training.inputs import Training


def load_vectors(rows: Rows, columns: Sequence[str], cap: int, seed: int) -> Vectors:
    """The rows' features; of more than `cap` rows, a seeded sample of that many."""
    if len(rows) > cap:
        rows = rows.take(np.random.default_rng(seed).choice(len(rows), cap, replace=False))
    features = rows.load(columns)
    return Vectors(as_matrix(features, columns), features["label"])


def fit_scaler(x: Floats) -> Weights:
    """scikit-learn's standard scaler, as arrays that a saved model can hold."""
    scaler = StandardScaler().fit(x)
    return {"mean": scaler.mean_, "scale": scaler.scale_}


def load_sides(training: Training, columns: Sequence[str], cap: int) -> tuple[Vectors, Vectors]:
    """The training rows and the validation rows."""
    train = load_vectors(training.train, columns, cap, training.seed)
    return train, load_vectors(training.validation, columns, cap, training.seed)
