"""Fitting the sparse kernel machine. Width and penalty are chosen on validation rows."""

from itertools import product

import numpy as np
from scipy.linalg import solve
from sklearn.decomposition import PCA
from sklearn.metrics import f1_score
from sklearn.metrics.pairwise import rbf_kernel

from arrhy.base.arrays import Floats, Weights
from arrhy.models.estimators.kernel_machine import KernelMachine, project, regress
from arrhy.models.estimators.vectors import Vectors, standardise
from arrhy.training.inputs import Fitted, Training
from arrhy.training.loaders.vectors import fit_scaler, load_vectors

#: The most beats held in memory; more are sampled down to this.
CAP = 60_000
_LANDMARKS = 500
_TUNING_CAP = 12_000
_GAMMAS, _PENALTIES = (0.003, 0.01, 0.03, 0.1), (0.1, 1.0, 10.0)
#: Errors smaller than this cost nothing.
EPSILON = 0.1
_NEWTON_STEPS = 30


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


def solve_tube(phi: Floats, target: Floats, penalty: float, epsilon: float = EPSILON) -> Floats:
    """Minimise |w|^2 / 2 + penalty * sum(max(0, |target - phi w| - epsilon)^2), eq. 11.

    The last column of `phi` is the constant, whose weight is not penalised. Each Newton step
    looks only at the samples outside the tube, which are the support vectors.
    """
    ridge = np.append(np.ones(phi.shape[1] - 1), 1e-9)

    def outside(fit: Floats) -> Floats:
        return np.sign(fit - target) * np.maximum(np.abs(fit - target) - epsilon, 0)

    def cost(w: Floats, fit: Floats) -> float:
        return float(ridge @ w**2 / 2 + penalty * np.square(outside(fit)).sum())

    w, fit = np.zeros(phi.shape[1]), np.zeros(len(phi))
    for _ in range(_NEWTON_STEPS):
        excess, before = outside(fit), cost(w, fit)
        support = phi[excess != 0]
        hessian = np.diag(ridge) + 2 * penalty * support.T @ support
        step = solve(hessian, ridge * w + 2 * penalty * phi.T @ excess, assume_a="pos")
        change = phi @ step
        size = min(0.5 ** np.arange(12), key=lambda s: cost(w - s * step, fit - s * change))
        w, fit = w - size * step, fit - size * change
        if before - cost(w, fit) <= 1e-6 * before:
            break
    return w


def fit_projection(x: Floats) -> Weights:
    """Standardise, then keep the principal components that hold 99% of the variance."""
    scaler = fit_scaler(x)
    return scaler | {
        "components": PCA(0.99, svd_solver="full").fit(standardise(x, scaler)).components_
    }


def fit_machine(
    data: Vectors,
    projection: Weights,
    n_classes: int,
    gamma: float,
    penalty: float,
    rank: int,
    seed: int,
) -> Weights:
    """One regression a class, on a kernel of `rank` landmarks drawn from the data."""
    x = project(data.x, projection)
    # Rare classes get more landmarks than their share, or the kernel could not describe them.
    chance = np.bincount(data.labels)[data.labels] ** -0.5
    rng = np.random.default_rng(seed)
    landmarks = x[rng.choice(len(x), min(rank, len(x)), replace=False, p=chance / chance.sum())]
    values, axes = np.linalg.eigh(rbf_kernel(landmarks, gamma=gamma))
    basis = axes[:, values > 1e-8] / np.sqrt(values[values > 1e-8])
    phi = np.column_stack([rbf_kernel(x, landmarks, gamma) @ basis, np.ones(len(x))])
    w = np.column_stack(
        [solve_tube(phi, 1.0 * (data.labels == c), penalty) for c in range(n_classes)]
    )
    return projection | {
        "landmarks": landmarks,
        "gamma": np.array([gamma]),
        "coefficients": basis @ w[:-1],
        "intercepts": w[-1],
    }
