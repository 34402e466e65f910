"""Sanamdikar's sparse kernel machine: squared epsilon-insensitive regression (eq. 6-23).

It is solved in the primal, on a low-rank (Nystroem) Gaussian kernel, one output a class.
"""

import numpy as np
from scipy.linalg import solve
from sklearn.decomposition import PCA
from sklearn.metrics.pairwise import rbf_kernel

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.models.estimators.vectors import (
    Vectors,
    as_matrix,
    as_probabilities,
    fit_scaler,
    standardise,
)
from arrhy.models.learner import Learner

#: Errors smaller than this cost nothing.
EPSILON = 0.1
_NEWTON_STEPS = 30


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


def project(x: Floats, weights: Weights) -> Floats:
    return standardise(x, weights) @ weights["components"].T


def regress(x: Floats, weights: Weights) -> Floats:
    """Each class's output for projected features (eq. 23)."""
    kernel = rbf_kernel(x, weights["landmarks"], float(weights["gamma"][0]))
    return kernel @ weights["coefficients"] + weights["intercepts"]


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


class KernelMachine(Learner):
    columns = ("vector",)

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        def predict(features: Features) -> Floats:
            x = project(as_matrix(features, self.columns), weights)
            return as_probabilities(regress(x, weights))

        return predict
