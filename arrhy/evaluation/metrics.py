"""Figures from a confusion matrix. A ratio with nothing under the line is None."""

from collections.abc import Iterable, Sequence

import numpy as np
from pydantic import BaseModel

from arrhy.base.arrays import Array, Ints


class ClassScores(BaseModel, frozen=True):
    """One class against the rest."""

    sensitivity: float | None
    specificity: float | None
    precision: float | None
    f1: float | None
    accuracy: float | None
    support: int


class Scores(BaseModel, frozen=True):
    """`confusion` is reference class by predicted class.

    Macro figures average over the classes that have reference beats. `mean_class_accuracy`
    averages one-against-the-rest accuracy over all classes, as the papers do.
    """

    classes: list[str]
    confusion: list[list[int]]
    accuracy: float | None
    mean_class_accuracy: float | None
    macro_sensitivity: float | None
    macro_specificity: float | None
    macro_precision: float | None
    macro_f1: float | None
    weighted_precision: float | None
    weighted_f1: float | None
    per_class: dict[str, ClassScores]


def ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator else None


def mean_of(values: Iterable[float | None]) -> float | None:
    """The mean of the values that are defined."""
    defined = [value for value in values if value is not None]
    return ratio(sum(defined), len(defined))


def confusion_of(reference: Ints, predicted: Ints, n_classes: int) -> Ints:
    cells = np.bincount(reference * n_classes + predicted, minlength=n_classes**2)
    return cells.reshape(n_classes, n_classes)


def class_scores(hits: float, support: float, called: float, total: float) -> ClassScores:
    """From the beats rightly called, truly in the class, called so, and scored in all."""
    rejected = total - support - called + hits
    return ClassScores(
        sensitivity=ratio(hits, support),
        specificity=ratio(rejected, total - support),
        precision=ratio(hits, called),
        f1=ratio(2 * hits, support + called),
        accuracy=ratio(hits + rejected, total),
        support=round(support),
    )


def score_confusion(confusion: Array, classes: Sequence[str]) -> Scores:
    total = int(confusion.sum())
    per_class = {
        name: class_scores(
            int(confusion[i, i]), int(confusion[i].sum()), int(confusion[:, i].sum()), total
        )
        for i, name in enumerate(classes)
    }
    present = [scores for scores in per_class.values() if scores.support]
    return Scores(
        classes=list(classes),
        confusion=confusion.tolist(),
        accuracy=ratio(np.trace(confusion), total),
        mean_class_accuracy=mean_of(scores.accuracy for scores in per_class.values()),
        macro_sensitivity=mean_of(scores.sensitivity for scores in present),
        macro_specificity=mean_of(scores.specificity for scores in present),
        macro_precision=mean_of(scores.precision or 0.0 for scores in present),
        macro_f1=mean_of(scores.f1 for scores in present),
        weighted_precision=ratio(sum((s.precision or 0) * s.support for s in present), total),
        weighted_f1=ratio(sum((s.f1 or 0) * s.support for s in present), total),
        per_class=per_class,
    )


def score_recordings(confusions: Array, classes: Sequence[str]) -> Scores | None:
    """One answer a recording, its commonest; None unless each recording has one true class."""
    truth, called = confusions.sum(axis=2), confusions.sum(axis=1)
    if (np.count_nonzero(truth, axis=1) > 1).any():
        return None
    confusion = confusion_of(truth.argmax(axis=1), called.argmax(axis=1), len(classes))
    return score_confusion(confusion, classes)
