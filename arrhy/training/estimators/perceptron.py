"""Fitting the perceptron. Its weight decay is chosen by cross-validation."""

from itertools import islice

import numpy as np
from sklearn.decomposition import PCA
from sklearn.model_selection import KFold

from arrhy.base.arrays import Floats, Weights
from arrhy.base.figures import Epoch
from arrhy.models.estimators.perceptron import Perceptron, Problem, whiten
from arrhy.models.estimators.vectors import Vectors
from arrhy.training.inputs import Fitted, Training
from arrhy.training.loaders.vectors import load_sides

_CAP = 5000
#: Strongest first, so that a tie goes to the simpler model.
_DECAYS = (3.0, 1.0, 0.3, 0.1, 0.03)
_FOLDS = 4
#: An epoch that lowers the cost by less than this share ends a fit.
_CONVERGED = 1e-4
_LEAST_VARIANCE = 1e-10


def fit_perceptron(learner: Perceptron, training: Training) -> Fitted:
    """Tries each weight decay on folds of the training rows, then fits all of them with the best.

    A few hundred cycles are too few for early stopping to regularise 600 weights.
    """
    train, validation = load_sides(training, learner.columns, _CAP)
    data = train + validation
    folds = list(KFold(_FOLDS, shuffle=True, random_state=training.seed).split(data.x))
    accuracies, curves = {}, {}
    for decay in _DECAYS:
        fits = [
            _fit(learner, data.take(seen), data.take(unseen), decay, training)[1]
            for seen, unseen in folds
        ]
        accuracies[decay] = np.mean([curve[-1].validation_accuracy for curve in fits])
        curves[decay] = fits[0]
        training.progress(len(accuracies), len(_DECAYS), "weight decays")
    decay = max(accuracies, key=accuracies.__getitem__)
    weights, _ = _fit(learner, data, data, decay, training)
    facts = {
        "parameters": f"{weights['hidden'].size + weights['output'].size:,}",
        "weight decay": f"{decay}, with accuracy {accuracies[decay]:.2%} over {_FOLDS} folds "
        "of the training side; the curves are those of the first fold",
    }
    return Fitted(weights, curves[decay], facts)


def _fit(
    learner: Perceptron, train: Vectors, validation: Vectors, decay: float, training: Training
) -> tuple[Weights, list[Epoch]]:
    scaler = fit_whitening(train.x)
    problem, check = (
        Problem(whiten(side.x, scaler), np.eye(training.n_classes)[side.labels], decay)
        for side in (train, validation)
    )
    start = theta = problem.start(np.random.default_rng(training.seed))
    history, cost = [], problem.cost(start)
    for theta in islice(learner.optimiser(problem, start), training.epochs or learner.epochs):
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


def fit_whitening(x: Floats) -> Weights:
    """Neighbouring coefficients are almost collinear, and what tells classes apart is the rest."""
    pca = PCA(svd_solver="full").fit(x)
    whitening = pca.components_.T / np.sqrt(pca.explained_variance_ + _LEAST_VARIANCE)
    return {"mean": pca.mean_, "whitening": whitening}
