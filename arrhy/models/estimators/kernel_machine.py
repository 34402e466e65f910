"""Sanamdikar's sparse kernel machine: squared epsilon-insensitive regression (eq. 6-23).

It is solved in the primal, on a low-rank (Nystroem) Gaussian kernel, one output a class.
"""

from sklearn.metrics.pairwise import rbf_kernel

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.models.estimators.vectors import as_matrix, as_probabilities, standardise
from arrhy.models.learner import Learner


def project(x: Floats, weights: Weights) -> Floats:
    return standardise(x, weights) @ weights["components"].T


def regress(x: Floats, weights: Weights) -> Floats:
    """Each class's output for projected features (eq. 23)."""
    kernel = rbf_kernel(x, weights["landmarks"], float(weights["gamma"][0]))
    return kernel @ weights["coefficients"] + weights["intercepts"]


class KernelMachine(Learner):
    columns = ("vector",)

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        def predict(features: Features) -> Floats:
            x = project(as_matrix(features, self.columns), weights)
            return as_probabilities(regress(x, weights))

        return predict
