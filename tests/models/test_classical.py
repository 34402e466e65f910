from itertools import islice

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import LinearSVR

from arrhy.models.estimators import discriminant, perceptron
from arrhy.models.estimators.neighbours import Neighbours
from arrhy.models.estimators.vectors import Vectors, as_probabilities
from arrhy.training.estimators.discriminant import fit_gaussians
from arrhy.training.estimators.kernel_machine import solve_tube


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    labels = rng.choice(3, 150, p=[0.5, 0.3, 0.2])
    return Vectors(
        rng.normal(size=(150, 3)) * (1 + labels[:, None]) + np.eye(3)[labels] * 2, labels
    )


@pytest.fixture
def problem(data):
    return perceptron.Problem(data.x, np.eye(3)[data.labels], decay=0.02)


def test_the_discriminant_is_bayes_rule_for_gaussians(data):
    groups = [data.x[data.labels == label] for label in range(3)]
    joint = np.transpose(
        [
            len(g) * stats.multivariate_normal(g.mean(0), np.cov(g.T, bias=True)).pdf(data.x)
            for g in groups
        ]
    )
    ours = discriminant.posterior(data.x, fit_gaussians(data, 4))
    np.testing.assert_allclose(ours[:, :3], joint / joint.sum(1, keepdims=True), atol=1e-5)
    assert not ours[:, 3].any()


def test_the_perceptrons_derivatives_equal_finite_differences(problem):
    theta = problem.start(np.random.default_rng(0))
    jacobian = optimize.approx_fprime(theta, lambda t: problem.errors(t).ravel(), 1e-7)
    expected = jacobian.T @ jacobian + problem.decay * np.eye(len(theta))
    np.testing.assert_allclose(problem.gauss_newton(theta), expected, atol=1e-3)
    np.testing.assert_allclose(
        problem.gradient(theta), optimize.approx_fprime(theta, problem.cost), atol=1e-3
    )


@pytest.mark.parametrize("optimiser", [perceptron.levenberg_marquardt, perceptron.rprop])
def test_both_optimisers_get_as_low_as_scipy(problem, optimiser):
    theta = problem.start(np.random.default_rng(0))
    least = optimize.minimize(problem.cost, theta, jac=problem.gradient, method="L-BFGS-B").fun
    *_, last = islice(optimiser(problem, theta), 400)
    assert problem.cost(last) < 1.25 * least < 0.5 * problem.cost(theta)


def test_the_tube_regression_equals_liblinear(data):
    target = data.x @ [0.2, -0.1, 0] + np.random.default_rng(1).normal(0, 0.1, len(data))
    expected = LinearSVR(
        epsilon=0.1,
        C=2,
        loss="squared_epsilon_insensitive",
        dual=False,
        tol=1e-10,
        intercept_scaling=100,
    ).fit(data.x, target)
    ours = solve_tube(np.column_stack([data.x, np.ones(len(data))]), target, 2)
    np.testing.assert_allclose(ours, [*expected.coef_, *expected.intercept_], atol=1e-4)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_neighbours_vote_as_scikit_learns(data, degree):
    weights = {
        "mean": 0,
        "scale": 1,
        "x": data.x,
        "labels": data.labels,
        "degree_and_k": np.array([degree, 5]),
    }
    queries = data.x[:40] + 0.3
    columns = dict(zip(Neighbours.columns, np.split(queries, [1, 2, 3], axis=1), strict=True))
    expected = KNeighborsClassifier(5, p=degree).fit(data.x, data.labels).predict_proba(queries)
    np.testing.assert_allclose(Neighbours().load(weights, 3)(columns), expected, atol=1e-3)


def test_outputs_become_probabilities_with_the_same_winner():
    np.testing.assert_allclose(
        as_probabilities(np.array([[0.6, 0.2, -1], [-3, -1, -2]])), [[0.75, 0.25, 0], [0, 1, 0]]
    )
