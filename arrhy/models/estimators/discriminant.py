"""The quadratic discriminant function: one Gaussian a class."""

import numpy as np
from scipy.special import softmax

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.models.estimators.vectors import Vectors, as_matrix, standardise
from arrhy.models.learner import Learner

# Keeps a class with few cycles invertible; in units of standardised variance.
_RIDGE = 1e-6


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


def posterior(x: Floats, weights: Weights) -> Floats:
    whitened = (x[None] - weights["centres"][:, None]) @ weights["roots"]
    return softmax(weights["offsets"] - np.square(whitened).sum(axis=2).T / 2, axis=1)


class QuadraticDiscriminant(Learner):
    columns = ("vector",)

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        def predict(features: Features) -> Floats:
            return posterior(standardise(as_matrix(features, self.columns), weights), weights)

        return predict
