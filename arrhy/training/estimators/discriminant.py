"""Fitting the quadratic discriminant."""

import numpy as np

from arrhy.base.arrays import Weights
from arrhy.models.estimators.discriminant import QuadraticDiscriminant
from arrhy.models.estimators.vectors import Vectors
from arrhy.training.inputs import Fitted, Training
from arrhy.training.loaders.vectors import fit_scaler, load_sides

_CAP = 100_000
# Keeps a class with few cycles invertible; in units of standardised variance.
_RIDGE = 1e-6


def fit_discriminant(learner: QuadraticDiscriminant, training: Training) -> Fitted:
    # Nothing is tuned, so the validation cycles train too.
    train, validation = load_sides(training, learner.columns, _CAP)
    scaler = fit_scaler((train + validation).x)
    return Fitted(scaler | fit_gaussians((train + validation).scaled(scaler), training.n_classes))


def fit_gaussians(data: Vectors, n_classes: int) -> Weights:
    """Each class's mean, the root of its inverse covariance, and its log weight."""
    size = data.x.shape[1]
    centres, roots = np.zeros((n_classes, size)), np.zeros((n_classes, size, size))
    offsets = np.full(n_classes, -np.inf)
    for label in np.unique(data.labels):
        members = data.x[data.labels == label]
        covariance = np.cov(members.T, bias=True) if len(members) > size else np.eye(size)
        variances, axes = np.linalg.eigh(covariance + _RIDGE * np.eye(size))
        centres[label], roots[label] = members.mean(axis=0), axes / np.sqrt(variances)
        offsets[label] = np.log(len(members) / len(data)) - np.log(variances).sum() / 2
    return {"centres": centres, "roots": roots, "offsets": offsets}
