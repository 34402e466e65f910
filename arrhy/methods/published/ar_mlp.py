"""Ouelli: Burg AR(2) of each part of the cycle, into a perceptron."""

from arrhy.methods.published._ouelli import ouelli_method, reporting
from arrhy.models.estimators.perceptron import Perceptron

METHOD = ouelli_method(
    name="ar-mlp",
    summary="Levenberg-Marquardt perceptron on six autoregressive coefficients",
    learner=Perceptron,
    paper=reporting(accuracy=0.996, baselines="ouelli"),
)
