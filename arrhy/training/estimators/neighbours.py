"""Fitting k nearest neighbours. k and the distance are chosen on validation rows."""

import numpy as np

from arrhy.base.arrays import Weights
from arrhy.models.estimators.neighbours import Neighbours, neighbour_search, votes
from arrhy.training.inputs import Fitted, Training
from arrhy.training.loaders.vectors import fit_scaler, load_vectors

#: The most beats held in memory, and in a saved model; more are sampled down to this.
CAP = 100_000
_TUNING_CAP = 3000
_KS = (1, 3, 5, 7, 9, 15, 25)
_DISTANCES = {2: "Euclidean", 1: "city block", 3: "Minkowski of degree 3"}


def fit_neighbours(learner: Neighbours, training: Training) -> Fitted:
    seed = training.seed
    train = load_vectors(training.train, learner.columns, CAP * 4 // 5, seed)
    scaler = fit_scaler(train.x)
    train = train.scaled(scaler)
    check = load_vectors(training.validation, learner.columns, _TUNING_CAP, seed).scaled(scaler)
    accuracies = {}
    for done, degree in enumerate(_DISTANCES, 1):
        search = neighbour_search(train.x, min(max(_KS), len(train)), degree)
        nearest = train.labels[search.kneighbors(check.x, return_distance=False)]
        for k in (k for k in _KS if k <= len(train)):
            called = votes(nearest[:, :k], training.n_classes).argmax(axis=1)
            accuracies[degree, k] = float(np.mean(called == check.labels))
        training.progress(done, len(_DISTANCES), "distances")
    degree, k = max(accuracies, key=accuracies.__getitem__)
    data = train + load_vectors(training.validation, learner.columns, CAP // 5, seed).scaled(scaler)
    by_distance = (
        f"{name} {max(a for (d, _), a in accuracies.items() if d == each):.2%}"
        for each, name in _DISTANCES.items()
    )
    kept: Weights = {"x": data.x.astype(np.float32), "labels": data.labels.astype(np.int8)}
    return Fitted(
        scaler | kept | {"degree_and_k": np.array([degree, k])},
        facts={
            "neighbours": f"k = {k}, {_DISTANCES[degree]} distance, among {len(data):,} beats",
            "best validation accuracy": ", ".join(by_distance),
        },
    )
