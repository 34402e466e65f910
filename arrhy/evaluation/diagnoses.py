"""Figures of a model that gives each class of a strip a probability of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from arrhy.base.arrays import Array, Floats
from arrhy.evaluation.bootstrap import Interval, patient_weights
from arrhy.evaluation.metrics import Scores, class_scores, mean_of

FIGURES = ("auroc", "average_precision", "f1")
#: A class is called from this probability on. No patient had a say in it.
THRESHOLD = 0.5


class Answers(NamedTuple):
    """For each strip: its patient, (classes,) of 1, 0 or unknown, and (classes,) of probabilities."""

    patients: Sequence[str]
    truth: Array
    probabilities: Floats


class Figures(BaseModel, frozen=True):
    """None for a class that the strips all have, or all lack. `intervals` hold 95% over patients."""

    auroc: float | None
    average_precision: float | None
    f1: float | None
    intervals: dict[str, Interval]
    #: The strips that have the class; of the mean, all strips.
    support: int


class Diagnoses(BaseModel, frozen=True):
    macro: Figures
    per_class: dict[str, Figures]


def figures_and_draws(answers: Answers) -> tuple[Floats, Floats]:
    """(classes, FIGURES), and (draws, classes, FIGURES) of resampled patients. NaN is undefined."""
    truth, probabilities = answers.truth.T, answers.probabilities.T
    ranks = [np.unique(-own, return_inverse=True)[1] for own in probabilities]

    def figures(weights: Floats) -> list[Sequence[float]]:
        return [
            _of_one_class(rank, weights * (own == 1), weights * (own == 0), called >= THRESHOLD)
            for rank, own, called in zip(ranks, truth, probabilities, strict=True)
        ]

    draws = [figures(weights) for weights in patient_weights(answers.patients)]
    return np.array(figures(np.ones(truth.shape[1]))), np.array(draws)


def macro_of(figures: Floats) -> Floats:
    """From (..., classes, FIGURES): the mean over the classes that have figures."""
    return np.ma.masked_invalid(figures).mean(axis=-2).filled(np.nan)


def score_diagnoses(answers: Answers, classes: Sequence[str]) -> Diagnoses:
    figures, draws = figures_and_draws(answers)
    draws = draws if len(set(answers.patients)) > 1 else draws[:0]
    support = (answers.truth == 1).sum(axis=0).tolist()
    return Diagnoses(
        macro=_described(macro_of(figures), macro_of(draws), len(answers.truth)),
        per_class={
            name: _described(figures[n], draws[:, n], support[n]) for n, name in enumerate(classes)
        },
    )


def score_calls(answers: Answers, classes: Sequence[str]) -> Scores:
    """Each class against its absence. With several classes to a strip, there is no confusion matrix."""
    known, true = answers.truth >= 0, answers.truth == 1
    called = known & (answers.probabilities >= THRESHOLD)
    counts = zip(
        *(each.sum(axis=0).tolist() for each in (true & called, true, called, known)), strict=True
    )
    per_class = {name: class_scores(*own) for name, own in zip(classes, counts, strict=True)}
    present = [own for own in per_class.values() if own.support]
    return Scores(
        classes=list(classes),
        confusion=[],
        accuracy=None,
        mean_class_accuracy=mean_of(own.accuracy for own in per_class.values()),
        macro_sensitivity=mean_of(own.sensitivity for own in present),
        macro_specificity=mean_of(own.specificity for own in present),
        macro_precision=mean_of(own.precision or 0.0 for own in present),
        macro_f1=mean_of(own.f1 for own in present),
        weighted_precision=None,
        weighted_f1=None,
        per_class=per_class,
    )


def _of_one_class(
    rank: Array, positive: Floats, negative: Floats, called: Array
) -> Sequence[float]:
    """As scikit-learn has them, but without sorting again for each of a thousand draws."""
    if not (positive.any() and negative.any()):
        return [np.nan] * len(FIGURES)
    hits, misses = np.bincount(rank, positive), np.bincount(rank, negative)
    found, false = np.cumsum(hits), np.cumsum(misses)
    return (
        misses @ (found - hits / 2) / (found[-1] * false[-1]),
        hits @ (found / np.maximum(found + false, 1)) / found[-1],
        2 * positive[called].sum() / (found[-1] + (positive + negative)[called].sum()),
    )


def _described(figures: Floats, draws: Floats, support: int) -> Figures:
    values = {
        name: None if np.isnan(own) else float(own)
        for name, own in zip(FIGURES, figures, strict=True)
    }
    defined = draws[~np.isnan(draws).any(axis=1)]
    bounds = np.percentile(defined, [2.5, 97.5], axis=0).T.tolist() if len(defined) else []
    return Figures(**values, intervals=dict(zip(FIGURES, bounds, strict=False)), support=support)
