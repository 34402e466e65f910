"""The learner of the quadratic discriminant."""

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.models.estimators.discriminant import fit_gaussians, posterior
from arrhy.models.estimators.vectors import as_matrix, fit_scaler, standardise
from arrhy.training.inputs import Fitted, Training
from arrhy.training.loaders.vectors import load_vectors

_CAP = 100_000


class QuadraticDiscriminant:
    columns = ("vector",)

    def fit(self, training: Training) -> Fitted:
        # Nothing is tuned, so the validation cycles train too.
        train, validation = (
            load_vectors(rows, self.columns, _CAP, training.seed)
            for rows in (training.train, training.validation)
        )
        scaler = fit_scaler((train + validation).x)
        return Fitted(
            scaler | fit_gaussians((train + validation).scaled(scaler), training.n_classes)
        )

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        def predict(features: Features) -> Floats:
            return posterior(standardise(as_matrix(features, self.columns), weights), weights)

        return predict
