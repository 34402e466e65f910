"""Ouelli: Burg AR(2) of each part of the cycle, into a perceptron."""

from arrhy.methods._ouelli import ouelli_method, reporting

METHOD = ouelli_method(
    name="ar-mlp",
    summary="Levenberg-Marquardt perceptron on six autoregressive coefficients",
    model="arrhy.models.perceptron:LEARNER",
    paper=reporting(accuracy=0.996, baselines="arrhy.models.baselines:ouelli"),
)
