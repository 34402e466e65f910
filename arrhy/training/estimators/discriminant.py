"""Fitting the quadratic discriminant."""

from arrhy.models.estimators.discriminant import QuadraticDiscriminant, fit_gaussians
from arrhy.models.estimators.vectors import fit_scaler
from arrhy.training.inputs import Fitted, Training
from arrhy.training.loaders.vectors import load_vectors

_CAP = 100_000


def fit_discriminant(learner: QuadraticDiscriminant, training: Training) -> Fitted:
    # Nothing is tuned, so the validation cycles train too.
    train, validation = (
        load_vectors(rows, learner.columns, _CAP, training.seed)
        for rows in (training.train, training.validation)
    )
    scaler = fit_scaler((train + validation).x)
    return Fitted(scaler | fit_gaussians((train + validation).scaled(scaler), training.n_classes))
