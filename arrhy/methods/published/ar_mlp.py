"""Ouelli: Burg AR(2) of each part of the cycle, into a perceptron."""

from arrhy.methods.published._ouelli import ouelli_method, reporting
from arrhy.models.learner import Learner


def _learner() -> Learner:
    from arrhy.models.estimators.perceptron import Perceptron

    return Perceptron()


METHOD = ouelli_method(
    name="ar-mlp",
    summary="Levenberg-Marquardt perceptron on six autoregressive coefficients",
    learner=_learner,
    paper=reporting(accuracy=0.996, baselines="ouelli"),
)
