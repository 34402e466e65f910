"""Whether a challenger replaces the champion."""

from typing import NamedTuple

import numpy as np

from arrhy.evaluation.metrics import Scores, score_confusion
from arrhy.records.labels.symbols import ClassMap
from arrhy.reports.numbers import percent


class Verdict(NamedTuple):
    promote: bool
    reason: str


def compare_with_champion(
    challenger: Scores, champion: Scores | None, class_map: ClassMap, margin: float
) -> Verdict:
    """Both were scored on the same gate patients. `margin` is a ratio: 0.02 is two points."""
    if champion:
        rival, name = champion, "the champion"
    else:
        always = np.zeros_like(challenger.confusion)
        always[:, 0] = np.sum(challenger.confusion, axis=1)
        rival, name = (
            score_confusion(always, challenger.classes),
            f"always answering {challenger.classes[0]}",
        )
    figures = (
        f"macro F1 {percent(challenger.macro_f1)} against {percent(rival.macro_f1)} for {name}"
    )
    if (challenger.macro_f1 or 0) <= (rival.macro_f1 or 0):
        return Verdict(False, f"rejected: {figures}")
    for label in guarded_classes(class_map):
        new, old = (scores.per_class[label].sensitivity for scores in (challenger, rival))
        if new is not None and old is not None and old - new > margin + 1e-12:
            return Verdict(
                False,
                f"rejected: {label} sensitivity fell from {percent(old)} to {percent(new)}, "
                f"past the margin of {percent(margin, 1)} points, despite {figures}",
            )
    return Verdict(True, f"promoted: {figures}")


def guarded_classes(class_map: ClassMap) -> list[str]:
    """The classes that must not be missed more often: S and V, or the rhythm that is sought."""
    return [
        name
        for name in class_map.classes
        if name == "AF" or class_map.aami_class(name) in ("S", "V")
    ]
