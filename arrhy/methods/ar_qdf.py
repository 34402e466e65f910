"""Ouelli: Burg AR(2) of each part of the cycle, into a quadratic discriminant."""

from arrhy.methods._ouelli import ouelli_method, reporting

METHOD = ouelli_method(
    name="ar-qdf",
    summary="Quadratic discriminant on six autoregressive coefficients",
    model="arrhy.models.discriminant:LEARNER",
    paper=reporting(accuracy=0.986),
)
