"""What the classical estimators share: beats as standardised vectors, held in memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arrhy.arrays import Features, Floats, Ints
from arrhy.models.learner import Weights
from arrhy.store.rows import Rows


@dataclass(frozen=True)
class Vectors:
    x: Floats
    labels: Ints

    def __len__(self) -> int:
        return len(self.labels)

    def __add__(self, other: "Vectors") -> "Vectors":
        return Vectors(np.vstack([self.x, other.x]), np.concatenate([self.labels, other.labels]))

    def scaled(self, scaler: Weights) -> "Vectors":
        return Vectors(standardise(self.x, scaler), self.labels)


def load_vectors(rows: Rows, columns: Sequence[str], cap: int, seed: int) -> Vectors:
    """The rows' features; of more than `cap` rows, a seeded sample of that many."""
    if len(rows) > cap:
        rows = rows.take(np.random.default_rng(seed).choice(len(rows), cap, replace=False))
    features = rows.load(columns)
    return Vectors(as_matrix(features, columns), features["label"])


def as_matrix(features: Features, columns: Sequence[str]) -> Floats:
    parts = [features[name] for name in columns]
    flat = [part.reshape(len(part), math.prod(part.shape[1:])) for part in parts]
    return np.hstack(flat).astype(np.float64)


def fit_scaler(x: Floats) -> Weights:
    return {"mean": x.mean(axis=0), "scale": np.maximum(x.std(axis=0), 1e-9)}


def standardise(x: Floats, scaler: Weights) -> Floats:
    return (x - scaler["mean"]) / scaler["scale"]


def as_probabilities(outputs: Floats) -> Floats:
    """Outputs fitted to targets of 0 and 1, made to sum to 1 without changing the largest."""
    positive = np.maximum(outputs - np.minimum(outputs.max(axis=1, keepdims=True) - 1e-6, 0), 0)
    return positive / positive.sum(axis=1, keepdims=True)
