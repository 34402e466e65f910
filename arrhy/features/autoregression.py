"""Autoregressive models of the three parts of a cardiac cycle.

Coefficients predict: y[n] = a1 y[n-1] + a2 y[n-2] + noise.
"""

from itertools import product

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.compiling import compiled

ORDER = 2
_PARTS = ("p", "qrs", "t")
BURG_COLUMNS = tuple(f"{part}_a{lag}" for part in _PARTS for lag in (1, 2))
MVAR_COLUMNS = tuple(
    f"{part}_a{lag}_lead_{source}_to_{target}"
    for part, lag, source, target in product(_PARTS, (1, 2), (1, 2), (1, 2))
)


def burg_features(lead: Floats, parts: Ints) -> Floats:
    """(beats, 6): Burg's AR(2) of the P, QRS and T parts, whose edges are `parts`, (beats, 4)."""
    return _burg_parts(lead.astype(np.float64), parts).astype(np.float32)


def mvar_features(leads: Floats, parts: Ints) -> Floats:
    """(beats, 24): the least-squares two-lead AR(2) matrices of each part."""
    gram = _lagged_products(leads.astype(np.float64), parts)
    past, cross = gram[..., 2:, 2:], gram[..., 2:, :2]
    # A tiny ridge term keeps a flat part, or two copies of one lead, solvable.
    ridge = (1e-12 * np.trace(past, axis1=-2, axis2=-1) + 1e-18)[..., None, None] * np.eye(4)
    return np.linalg.solve(past + ridge, cross).reshape(len(parts), 24).astype(np.float32)


@compiled()
def burg(x: Floats) -> tuple[float, float]:
    """AR(2) by Burg's recursion, which minimises forward and backward errors together."""
    first = _reflection(x[1:], x[:-1])
    forward, backward = x[1:] - first * x[:-1], x[:-1] - first * x[1:]
    second = _reflection(forward[1:], backward[:-1])
    return first * (1 - second), second


@compiled()
def _reflection(forward: Floats, backward: Floats) -> float:
    cross, energy = 0.0, 1e-30
    for i in range(len(forward)):
        cross += 2 * forward[i] * backward[i]
        energy += forward[i] ** 2 + backward[i] ** 2
    return cross / energy


@compiled()
def _burg_parts(lead: Floats, parts: Ints) -> Floats:
    coefficients = np.zeros((len(parts), 3 * ORDER))
    for beat in range(len(parts)):
        for part in range(3):
            first, second = burg(lead[parts[beat, part] : parts[beat, part + 1]])
            coefficients[beat, 2 * part], coefficients[beat, 2 * part + 1] = first, second
    return coefficients


@compiled()
def _lagged_products(leads: Floats, parts: Ints) -> Floats:
    """For each part, the sums of products of (y[n], y[n-1], y[n-2]), two leads each."""
    gram = np.zeros((len(parts), 3, 6, 6))
    for beat in range(len(parts)):
        for part in range(3):
            for n in range(parts[beat, part] + ORDER, parts[beat, part + 1]):
                for i in range(6):
                    for j in range(6):
                        gram[beat, part, i, j] += (
                            leads[n - i // 2, i % 2] * leads[n - j // 2, j % 2]
                        )
    return gram
