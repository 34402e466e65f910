"""Intervals by resampling patients, since one patient's beats are far from independent."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from arrhy.base.arrays import Array, Floats
from arrhy.evaluation.metrics import score_confusion

FIGURES = ("accuracy", "mean_class_accuracy", "macro_f1", "weighted_f1")
_RESAMPLES = 1000
Interval = tuple[float, float]


def bootstrap_intervals(
    confusions: Array, patients: Sequence[str], classes: Sequence[str]
) -> dict[str, tuple[float, float]]:
    """95% percentile intervals from each record's confusion matrix; none for a single patient."""
    names, patient = np.unique(patients, return_inverse=True)
    if len(names) < 2:
        return {}
    by_patient = np.zeros((len(names), *confusions.shape[1:]), np.int64)
    np.add.at(by_patient, patient, confusions)
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(names), size=len(names)) for _ in range(_RESAMPLES))
    scores = [score_confusion(by_patient[draw].sum(axis=0), classes) for draw in draws]
    # A draw may hold no beats, if a labeller found none in some patients.
    figures = [[getattr(s, name) for name in FIGURES] for s in scores if s.accuracy is not None]
    if not figures:
        return {}
    bounds = np.percentile(figures, [2.5, 97.5], axis=0)
    return {
        name: (float(low), float(high)) for name, low, high in zip(FIGURES, *bounds, strict=True)
    }


def resampled_totals(counts: Floats, patients: Sequence[str]) -> Floats:
    """From (records, ...) to (draws, ...): the sums over seeded draws of as many patients."""
    by_patient = _summed_by(counts, patients)
    flat, rng = by_patient.reshape(len(by_patient), -1), np.random.default_rng(0)
    draws = (rng.integers(len(flat), size=len(flat)) for _ in range(_RESAMPLES))
    totals = [np.bincount(draw, minlength=len(flat)) @ flat for draw in draws]
    return np.reshape(totals, (_RESAMPLES, *counts.shape[1:]))


def patient_weights(patients: Sequence[str]) -> Iterator[Array]:
    """For each seeded draw of as many patients: how often each row's patient was drawn."""
    names, patient = np.unique(patients, return_inverse=True)
    rng = np.random.default_rng(0)
    for _ in range(_RESAMPLES):
        yield np.bincount(rng.integers(len(names), size=len(names)), minlength=len(names))[patient]


def intervals_of_counts(
    counts: Mapping[str, Floats], patients: Sequence[str]
) -> dict[str, dict[str, Interval]]:
    """From each record's right, true, called and all, by finding; none for a single patient."""
    if len(set(patients)) < 2 or not counts:
        return {}
    totals = resampled_totals(np.stack(list(counts.values()), axis=1), patients)
    return {name: dict(_spreads(totals[:, n], 2.5)) for n, name in enumerate(counts)}


def ranges_of_counts(
    counts: Mapping[str, Floats], folds: Sequence[str]
) -> dict[str, dict[str, Interval]]:
    """The same figures' lowest and highest value among folds; none unless every record has one."""
    if not all(folds) or len(set(folds)) < 2:
        return {}
    return {name: dict(_spreads(_summed_by(own, folds), 0)) for name, own in counts.items()}


def _summed_by(counts: Floats, groups: Sequence[str]) -> Floats:
    names, group = np.unique(groups, return_inverse=True)
    sums = np.zeros((len(names), *counts.shape[1:]))
    np.add.at(sums, group, counts)
    return sums


def _spreads(totals: Floats, tail: float) -> Iterator[tuple[str, Interval]]:
    right, true, called, scored = totals.T
    ratios = {
        "sensitivity": (right, true),
        "specificity": (scored - true - called + right, scored - true),
        "precision": (right, called * (true > 0)),
        "f1": (2 * right, (true + called) * (true > 0)),
    }
    for figure, (top, bottom) in ratios.items():
        if (defined := bottom > 0).any():
            low, high = np.percentile(top[defined] / bottom[defined], [tail, 100 - tail])
            yield figure, (float(low), float(high))
