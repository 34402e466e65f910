"""Fitting the sparse kernel machine. Width and penalty are chosen on validation rows."""

from itertools import product

import numpy as np
from sklearn.metrics import f1_score

from arrhy.models.estimators.kernel_machine import (
    EPSILON,
    KernelMachine,
    fit_machine,
    fit_projection,
    project,
    regress,
)
from arrhy.training.inputs import Fitted, Training
from arrhy.training.loaders.vectors import load_vectors

#: The most beats held in memory; more are sampled down to this.
CAP = 60_000
_LANDMARKS = 500
_TUNING_CAP = 12_000
_GAMMAS, _PENALTIES = (0.003, 0.01, 0.03, 0.1), (0.1, 1.0, 10.0)


def fit_kernel_machine(learner: KernelMachine, training: Training) -> Fitted:
    seed, n_classes = training.seed, training.n_classes
    small, check, train, validation = (
        load_vectors(rows, learner.columns, cap, seed)
        for rows, cap in (
            (training.train, _TUNING_CAP),
            (training.validation, _TUNING_CAP),
            (training.train, CAP * 4 // 5),
            (training.validation, CAP // 5),
        )
    )
    projection = fit_projection(small.x)
    grid, scores = list(product(_GAMMAS, _PENALTIES)), []
    for gamma, penalty in grid:
        trial = fit_machine(small, projection, n_classes, gamma, penalty, _LANDMARKS // 2, seed)
        called = regress(project(check.x, trial), trial).argmax(axis=1)
        scores.append(f1_score(check.labels, called, average="weighted"))
        training.progress(len(scores), len(grid) + 1, "kernel widths and penalties")
    gamma, penalty = grid[int(np.argmax(scores))]
    data = train + validation
    weights = fit_machine(data, fit_projection(data.x), n_classes, gamma, penalty, _LANDMARKS, seed)
    training.progress(len(grid) + 1, len(grid) + 1, "kernel widths and penalties")
    errors = regress(project(data.x, weights), weights) - np.eye(n_classes)[data.labels]
    support = np.abs(errors) > EPSILON
    snr_db = load_vectors(training.train, ["snr_db"], _TUNING_CAP, seed).x
    facts = {
        "sparsity": f"{support.any(axis=1).mean():.1%} of {len(data):,} training beats are "
        f"support vectors of some class; prediction uses {len(weights['landmarks'])} landmarks",
        "kernel": f"gamma {gamma}, penalty {penalty}, epsilon {EPSILON}, "
        f"{len(weights['components'])} principal components",
        "training RMSE": f"{np.sqrt(np.square(errors).mean()):.3f}",
        "median SNR": f"{np.median(snr_db):.1f} dB: the filter's output over what it removed",
    }
    return Fitted(weights, facts=facts)
