"""The classifiers that the papers compare themselves with. They are scored, never saved."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC, LinearSVC

from arrhy.base.arrays import Ints, Weights
from arrhy.base.figures import Baseline
from arrhy.base.progress import silent
from arrhy.evaluation.metrics import confusion_of, score_confusion
from arrhy.models.estimators.discriminant import QuadraticDiscriminant
from arrhy.models.estimators.kernel_machine import project, regress
from arrhy.models.estimators.neighbours import Neighbours
from arrhy.models.estimators.perceptron import Perceptron, rprop
from arrhy.models.estimators.vectors import Vectors
from arrhy.models.learner import Learner
from arrhy.store.rows import Rows
from arrhy.training.estimators.kernel_machine import CAP
from arrhy.training.fit import fit
from arrhy.training.inputs import Training
from arrhy.training.loaders.vectors import fit_scaler, load_vectors

_TEST_CAP = 50_000
_GRID_CAP = 5000
_SANAMDIKAR_CAP = 15_000
_FEATURE_GROUPS = {
    "minimum and maximum": ("extremes",),
    "cumulants": ("cumulants",),
    "T maximum": ("t_peak",),
    "intervals": ("intervals",),
    "hybrid": Neighbours.columns,
}


def ouelli(training: Training, test: Rows, weights: Weights) -> Iterator[Baseline]:
    """The perceptron trained by Rprop, and the quadratic discriminant, on the same cycles."""
    rivals: dict[str, Learner] = {
        "perceptron by Rprop": Perceptron(rprop),
        "quadratic discriminant": QuadraticDiscriminant(),
    }
    tested = load_vectors(test, ["vector"], _TEST_CAP, training.seed)
    for name, learner in rivals.items():
        fitted = fit(learner, replace(training, progress=silent))
        called = learner.load(fitted.weights, training.n_classes)({"vector": tested.x}).argmax(
            axis=1
        )
        yield _scored(name, "coefficients", len(training.train), tested, called, training.n_classes)


def sanamdikar(training: Training, test: Rows, weights: Weights) -> Iterator[Baseline]:
    """Table 2, on the kernel machine's own principal components, with RMSE (eq. 24)."""
    seed, n_classes = training.seed, training.n_classes
    train, tested = (
        Vectors(project(side.x, weights), side.labels)
        for side in (
            load_vectors(training.train, ["vector"], _SANAMDIKAR_CAP, seed),
            load_vectors(test, ["vector"], _TEST_CAP, seed),
        )
    )
    outputs = regress(tested.x, weights)
    size = min(len(training.train) + len(training.validation), CAP)
    own = _scored("this model", "PCA", size, tested, outputs.argmax(axis=1), n_classes)
    rmse = np.sqrt(np.square(outputs - np.eye(n_classes)[tested.labels]).mean())
    yield own.model_copy(update={"rmse": float(rmse)})
    yield _scored("always N", "none", 0, tested, np.zeros(len(tested), np.int64), n_classes)
    rivals = {"ANN": _network(seed), "linear SVM": LinearSVC(random_state=seed), "RBF SVM": SVC()}
    for name, estimator in rivals.items():
        yield _scored(name, "PCA", len(train), tested, _called(estimator, train, tested), n_classes)


def rangappa(training: Training, test: Rows, weights: Weights) -> Iterator[Baseline]:
    """Table 1: five classifiers by five groups of features, all on one sample of the beats."""
    seed = training.seed
    degree, k = weights["degree_and_k"].tolist()
    for group, columns in _FEATURE_GROUPS.items():
        train = load_vectors(training.train, columns, _GRID_CAP, seed)
        scaler = fit_scaler(train.x)
        train = train.scaled(scaler)
        tested = load_vectors(test, columns, _GRID_CAP, seed).scaled(scaler)
        rivals = {
            "neural network": _network(seed),
            "SVM": SVC(),
            "random forest": RandomForestClassifier(50, random_state=seed),
            "naive Bayes": GaussianNB(),
            "nearest neighbours": KNeighborsClassifier(k, p=degree),
        }
        for name, estimator in rivals.items():
            called = _called(estimator, train, tested)
            yield _scored(name, group, len(train), tested, called, training.n_classes)


def _network(seed: int) -> MLPClassifier:
    return MLPClassifier((32,), learning_rate_init=0.01, max_iter=60, random_state=seed)


def _called(estimator: Any, train: Vectors, tested: Vectors) -> Ints:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return estimator.fit(train.x, train.labels).predict(tested.x)


def _scored(
    name: str, features: str, train_beats: int, tested: Vectors, called: Ints, n_classes: int
) -> Baseline:
    confusion = confusion_of(tested.labels, called, n_classes)
    scores = score_confusion(confusion, [str(label) for label in range(n_classes)])
    return Baseline(
        classifier=name,
        features=features,
        train_beats=train_beats,
        test_beats=len(tested),
        **scores.model_dump(include=set(Baseline.model_fields)),
    )
