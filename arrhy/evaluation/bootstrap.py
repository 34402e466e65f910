"""Intervals by resampling patients, since one patient's beats are far from independent."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Array
from arrhy.evaluation.metrics import score_confusion

FIGURES = ("accuracy", "mean_class_accuracy", "macro_f1", "weighted_f1")
_RESAMPLES = 1000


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
    bounds = np.percentile(
        [[getattr(s, name) for name in FIGURES] for s in scores], [2.5, 97.5], axis=0
    )
    return {
        name: (float(low), float(high)) for name, low, high in zip(FIGURES, *bounds, strict=True)
    }
