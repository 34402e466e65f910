"""A perceptron with one tanh layer, fitted to squared error by Levenberg-Marquardt or Rprop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.models.estimators.vectors import as_matrix, as_probabilities
from arrhy.models.learner import Learner

HIDDEN = 20


@dataclass(frozen=True)
class Problem:
    """Least squares over one flat vector of parameters, plus `decay` times their squares."""

    x: Floats
    targets: Floats
    decay: float

    def unpack(self, theta: Floats) -> Weights:
        split = (self.x.shape[1] + 1) * HIDDEN
        return {
            "hidden": theta[:split].reshape(-1, HIDDEN),
            "output": theta[split:].reshape(HIDDEN + 1, -1),
        }

    def start(self, rng: np.random.Generator) -> Floats:
        inputs, outputs = self.x.shape[1] + 1, self.targets.shape[1]
        hidden = rng.normal(0, inputs**-0.5, inputs * HIDDEN)
        return np.concatenate([hidden, rng.normal(0, 0.1, (HIDDEN + 1) * outputs)])

    def errors(self, theta: Floats) -> Floats:
        return outputs_of(self.x, self.unpack(theta)) - self.targets

    def cost(self, theta: Floats) -> float:
        return float(np.square(self.errors(theta)).sum() + self.decay * theta @ theta) / 2

    def gradient(self, theta: Floats) -> Floats:
        weights, errors = self.unpack(theta), self.errors(theta)
        hidden = np.tanh(_with_bias(self.x) @ weights["hidden"])
        back = errors @ weights["output"][:-1].T * (1 - hidden**2)
        layers = (_with_bias(self.x).T @ back, _with_bias(hidden).T @ errors)
        return np.concatenate([layer.ravel() for layer in layers]) + self.decay * theta

    def gauss_newton(self, theta: Floats) -> Floats:
        """J'J of the errors, block by block: the Jacobian itself is classes times larger."""
        weights, x = self.unpack(theta), _with_bias(self.x)
        hidden, out = np.tanh(x @ weights["hidden"]), weights["output"][:-1]
        local = (x[:, :, None] * (1 - hidden**2)[:, None, :]).reshape(len(x), -1)
        reach = np.tile(out, (x.shape[1], 1))  # how each first-layer weight reaches each output
        first = (local.T @ local) * (reach @ reach.T)
        cross = (local.T @ _with_bias(hidden))[:, :, None] * reach[:, None, :]
        cross = cross.reshape(len(first), -1)
        second = np.kron(_with_bias(hidden).T @ _with_bias(hidden), np.eye(out.shape[1]))
        return np.block([[first, cross], [cross.T, second]]) + self.decay * np.eye(len(theta))


def outputs_of(x: Floats, weights: Weights) -> Floats:
    return _with_bias(np.tanh(_with_bias(x) @ weights["hidden"])) @ weights["output"]


def levenberg_marquardt(problem: Problem, theta: Floats) -> Iterator[Floats]:
    """Gauss-Newton steps, damped tenfold more after each that fails and less after each that works."""
    damping = 1.0
    while damping < 1e10:
        curvature, gradient = problem.gauss_newton(theta), problem.gradient(theta)
        cost = problem.cost(theta)
        while damping < 1e10:
            trial = theta - solve(
                curvature + damping * np.eye(len(theta)), gradient, assume_a="pos"
            )
            if problem.cost(trial) < cost:
                theta, damping = trial, damping / 10
                yield theta
                break
            damping = max(damping * 10, 1e-6)


def rprop(problem: Problem, theta: Floats) -> Iterator[Floats]:
    """Torch's resilient back-propagation, ten steps at a time: each costs a tenth of the other's."""
    import torch

    parameters = torch.tensor(theta)
    optimiser = torch.optim.Rprop([parameters], lr=0.01, step_sizes=(1e-6, 1))
    while True:
        for _ in range(10):
            parameters.grad = torch.from_numpy(problem.gradient(parameters.numpy()))
            optimiser.step()
        yield parameters.numpy().copy()


def whiten(x: Floats, scaler: Weights) -> Floats:
    return (x - scaler["mean"]) @ scaler["whitening"]


def _with_bias(x: Floats) -> Floats:
    return np.column_stack([x, np.ones(len(x))])


@dataclass(frozen=True)
class Perceptron(Learner):
    optimiser: Callable[[Problem, Floats], Iterator[Floats]] = levenberg_marquardt
    columns: tuple[str, ...] = ("vector",)
    epochs: int = 40

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        def predict(features: Features) -> Floats:
            x = whiten(as_matrix(features, self.columns), weights)
            return as_probabilities(outputs_of(x, weights))

        return predict
