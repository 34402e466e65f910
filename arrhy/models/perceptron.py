"""A perceptron with one tanh layer, fitted to squared error by Levenberg-Marquardt or Rprop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import solve

from arrhy.arrays import Features, Floats
from arrhy.models.learner import Epoch, Fitted, Predictor, Training, Weights
from arrhy.models.vectors import Vectors, as_matrix, as_probabilities, load_vectors

HIDDEN = 20
_CAP = 5000
_STARTS = 3
_DECAY = 0.02


@dataclass(frozen=True)
class Problem:
    """Least squares over one flat vector of parameters, with a little weight decay."""

    x: Floats
    targets: Floats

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
        return float(np.square(self.errors(theta)).sum() + _DECAY * theta @ theta) / 2

    def gradient(self, theta: Floats) -> Floats:
        weights, errors = self.unpack(theta), self.errors(theta)
        hidden = np.tanh(_with_bias(self.x) @ weights["hidden"])
        back = errors @ weights["output"][:-1].T * (1 - hidden**2)
        layers = (_with_bias(self.x).T @ back, _with_bias(hidden).T @ errors)
        return np.concatenate([layer.ravel() for layer in layers]) + _DECAY * theta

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
        return np.block([[first, cross], [cross.T, second]]) + _DECAY * np.eye(len(theta))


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
    """Each weight's step grows while its gradient keeps its sign, and halves when it flips."""
    steps, previous = np.full(len(theta), 0.01), np.zeros(len(theta))
    while True:
        for _ in range(10):  # an Rprop step costs about a tenth of the other's
            gradient = problem.gradient(theta)
            agreement = np.sign(gradient * previous)
            steps = np.clip(
                steps * np.select([agreement > 0, agreement < 0], [1.2, 0.5], 1), 1e-6, 1
            )
            previous = np.where(agreement < 0, 0, gradient)
            theta = theta - np.sign(previous) * steps
        yield theta


@dataclass(frozen=True)
class Perceptron:
    """Of a few random starts, keeps the epoch with the least validation error."""

    optimiser: Callable[[Problem, Floats], Iterator[Floats]]
    columns: tuple[str, ...] = ("vector",)
    epochs: int = 80
    patience: int = 15

    def fit(self, training: Training) -> Fitted:
        seed = training.settings.seed
        train = load_vectors(training.train, self.columns, _CAP, seed)
        validation = load_vectors(training.validation, self.columns, _CAP, seed)
        scaler = _fit_whitening(train.x)
        problem, check = (
            Problem(_whiten(side.x, scaler), np.eye(training.n_classes)[side.labels])
            for side in (train, validation)
        )
        rng, runs = np.random.default_rng(seed), []
        for start in range(_STARTS):
            steps = self.optimiser(problem, problem.start(rng))
            steps = islice(steps, training.settings.epochs or self.epochs)
            runs.append(self._until_no_better(steps, problem, check, validation))
            training.progress(start + 1, _STARTS, "random starts")
        theta, history = min(runs, key=lambda run: min(e.validation_loss for e in run[1]))
        return Fitted(scaler | problem.unpack(theta), history, {"parameters": f"{len(theta):,}"})

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        def predict(features: Features) -> Floats:
            x = _whiten(as_matrix(features, self.columns), weights)
            return as_probabilities(outputs_of(x, weights))

        return predict

    def _until_no_better(
        self, steps: Iterator[Floats], problem: Problem, check: Problem, validation: Vectors
    ) -> tuple[Floats, list[Epoch]]:
        thetas, history, best = [], [], 0
        for theta in steps:
            errors = check.errors(theta)
            thetas.append(theta)
            history.append(
                Epoch(
                    train_loss=np.square(problem.errors(theta)).mean(),
                    validation_loss=np.square(errors).mean(),
                    validation_accuracy=np.mean(
                        (errors + check.targets).argmax(1) == validation.labels
                    ),
                )
            )
            best = int(np.argmin([epoch.validation_loss for epoch in history]))
            if len(history) - best > self.patience:
                break
        return thetas[best], history


def _fit_whitening(x: Floats) -> Weights:
    """Neighbouring coefficients are almost collinear, and what tells classes apart is the rest."""
    variances, axes = np.linalg.eigh(np.cov(x.T))
    return {"mean": x.mean(axis=0), "whitening": axes / np.sqrt(np.maximum(variances, 0) + 1e-10)}


def _whiten(x: Floats, scaler: Weights) -> Floats:
    return (x - scaler["mean"]) @ scaler["whitening"]


def _with_bias(x: Floats) -> Floats:
    return np.column_stack([x, np.ones(len(x))])


LEARNER = Perceptron(levenberg_marquardt)
