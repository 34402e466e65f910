"""The learner of the perceptron. Its weight decay is chosen by cross-validation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from sklearn.model_selection import KFold

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.base.figures import Epoch
from arrhy.models.estimators.perceptron import (
    Problem,
    fit_whitening,
    levenberg_marquardt,
    outputs_of,
    whiten,
)
from arrhy.models.estimators.vectors import (
    Vectors,
    as_matrix,
    as_probabilities,
)
from arrhy.training.inputs import Fitted, Training
from arrhy.training.loaders.vectors import load_vectors

_CAP = 5000
#: Strongest first, so that a tie goes to the simpler model.
_DECAYS = (3.0, 1.0, 0.3, 0.1, 0.03)
_FOLDS = 4
#: An epoch that lowers the cost by less than this share ends a fit.
_CONVERGED = 1e-4


@dataclass(frozen=True)
class Perceptron:
    """Tries each weight decay on folds of the training rows, then fits all of them with the best.

    A few hundred cycles are too few for early stopping to regularise 600 weights.
    """

    optimiser: Callable[[Problem, Floats], Iterator[Floats]] = levenberg_marquardt
    columns: tuple[str, ...] = ("vector",)
    epochs: int = 40

    def fit(self, training: Training) -> Fitted:
        train, validation = (
            load_vectors(rows, self.columns, _CAP, training.seed)
            for rows in (training.train, training.validation)
        )
        data = train + validation
        folds = list(KFold(_FOLDS, shuffle=True, random_state=training.seed).split(data.x))
        accuracies, curves = {}, {}
        for decay in _DECAYS:
            fits = [
                self._fit(data.take(seen), data.take(unseen), decay, training)[1]
                for seen, unseen in folds
            ]
            accuracies[decay] = np.mean([curve[-1].validation_accuracy for curve in fits])
            curves[decay] = fits[0]
            training.progress(len(accuracies), len(_DECAYS), "weight decays")
        decay = max(accuracies, key=accuracies.__getitem__)
        weights, _ = self._fit(data, data, decay, training)
        facts = {
            "parameters": f"{weights['hidden'].size + weights['output'].size:,}",
            "weight decay": f"{decay}, with accuracy {accuracies[decay]:.2%} over {_FOLDS} folds "
            "of the training side; the curves are those of the first fold",
        }
        return Fitted(weights, curves[decay], facts)

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        def predict(features: Features) -> Floats:
            x = whiten(as_matrix(features, self.columns), weights)
            return as_probabilities(outputs_of(x, weights))

        return predict

    def _fit(
        self, train: Vectors, validation: Vectors, decay: float, training: Training
    ) -> tuple[Weights, list[Epoch]]:
        scaler = fit_whitening(train.x)
        problem, check = (
            Problem(whiten(side.x, scaler), np.eye(training.n_classes)[side.labels], decay)
            for side in (train, validation)
        )
        start = theta = problem.start(np.random.default_rng(training.seed))
        history, cost = [], problem.cost(start)
        for theta in islice(self.optimiser(problem, start), training.epochs or self.epochs):
            errors = check.errors(theta)
            called = (errors + check.targets).argmax(axis=1)
            history.append(
                Epoch(
                    train_loss=np.square(problem.errors(theta)).mean(),
                    validation_loss=np.square(errors).mean(),
                    validation_accuracy=np.mean(called == validation.labels),
                )
            )
            before, cost = cost, problem.cost(theta)
            if abs(before - cost) < _CONVERGED * cost:
                break
        return scaler | problem.unpack(theta), history
