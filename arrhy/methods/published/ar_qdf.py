"""Ouelli: Burg AR(2) of each part of the cycle, into a quadratic discriminant."""

from arrhy.methods.published._ouelli import ouelli_method, reporting
from arrhy.models.estimators.discriminant import QuadraticDiscriminant

METHOD = ouelli_method(
    name="ar-qdf",
    summary="Quadratic discriminant on six autoregressive coefficients",
    learner=QuadraticDiscriminant,
    paper=reporting(accuracy=0.986),
)
