"""The quadratic discriminant function: one Gaussian a class."""

import numpy as np
from scipy.special import softmax

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.models.estimators.vectors import as_matrix, standardise
from arrhy.models.learner import Learner


def posterior(x: Floats, weights: Weights) -> Floats:
    whitened = (x[None] - weights["centres"][:, None]) @ weights["roots"]
    return softmax(weights["offsets"] - np.square(whitened).sum(axis=2).T / 2, axis=1)


class QuadraticDiscriminant(Learner):
    columns = ("vector",)

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        def predict(features: Features) -> Floats:
            return posterior(standardise(as_matrix(features, self.columns), weights), weights)

        return predict
