"""What the classical estimators share: beats as standardised vectors, held in memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints, Weights


@dataclass(frozen=True)
class Vectors:
    x: Floats
    labels: Ints

    def __len__(self) -> int:
        return len(self.labels)

    def __add__(self, other: "Vectors") -> "Vectors":
        return Vectors(np.vstack([self.x, other.x]), np.concatenate([self.labels, other.labels]))

    def take(self, rows: Ints) -> "Vectors":
        return Vectors(self.x[rows], self.labels[rows])

    def scaled(self, scaler: Weights) -> "Vectors":
        return Vectors(standardise(self.x, scaler), self.labels)


def as_matrix(features: Features, columns: Sequence[str]) -> Floats:
    parts = [features[name] for name in columns]
    flat = [part.reshape(len(part), math.prod(part.shape[1:])) for part in parts]
    return np.hstack(flat).astype(np.float64)


def standardise(x: Floats, scaler: Weights) -> Floats:
    return (x - scaler["mean"]) / scaler["scale"]


def as_probabilities(outputs: Floats) -> Floats:
    """Outputs fitted to targets of 0 and 1, made to sum to 1 without changing the largest."""
    positive = np.maximum(outputs - np.minimum(outputs.max(axis=1, keepdims=True) - 1e-6, 0), 0)
    return positive / positive.sum(axis=1, keepdims=True)
