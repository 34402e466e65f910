"""Labels of windows, from the rhythm and noise marks that each database has."""

from collections.abc import Mapping

import numpy as np

from arrhy.base.arrays import Array, Ints
from arrhy.base.spans import inside
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.conventions import RHYTHMS
from arrhy.records.labels.reference import VF_NOTES, Reference
from arrhy.records.labels.symbols import DE_CHAZAL, ClassMap

VENTRICULAR = ClassMap(
    "ventricular",
    "two-second windows of ventricular fibrillation or flutter, of ventricular tachycardia, "
    "of signal marked unreadable or as noise, and of anything else",
    {"other": "", "VF": "", "VT": "", "noise": ""},
)
ATRIAL = ClassMap(
    "atrial",
    "two-second windows of atrial fibrillation, and of rhythms known not to be; "
    "flutter, ventricular rhythms and noise are left out",
    {"other": "", "AF": ""},
)
_NEAR_S = 3
_NEITHER = (*VF_NOTES, "(AFL", "(VT", "(NOISE", "(ASYS", "(HGEA", "(VER")


def ventricular_fibrillation(reference: Annotations) -> Ints:
    """Between brackets where a record has them; else by its rhythm notes, however spelt."""
    brackets = reference.fibrillation()
    return brackets if len(brackets) else reference.rhythm(*VF_NOTES)


def marked_noise(reference: Annotations) -> Ints:
    return np.vstack([reference.unreadable(), reference.rhythm("(NOISE")])


def label_ventricular(reference: Reference, centres: Ints) -> Array:
    """The VENTRICULAR class of the windows at these samples; empty where it is not known."""
    marks = reference.marks
    labels = np.full(len(centres), "other" if reference.has_ventricular_marks else "", "U5")
    if reference.conventions.atrial == "marked":  # then a stretch without a rhythm was not read
        labels[~inside(centres, marks.rhythm())] = ""
    labels[inside(centres, marks.rhythm("(VT"))] = "VT"
    labels[inside(centres, marked_noise(marks))] = "noise"
    labels[inside(centres, ventricular_fibrillation(marks))] = "VF"
    return _completed(labels, reference, centres, {name: own[1] for name, own in RHYTHMS.items()})


def label_atrial(reference: Reference, centres: Ints) -> Array:
    """The ATRIAL class of the windows at these samples; empty where it is not known."""
    marks, rule = reference.marks, reference.conventions.atrial
    labels, rhythms = np.full(len(centres), "", "U5"), marks.rhythm()
    if rule == "only-af-is-marked" and len(marks.sample):
        labels[:] = "other"
    elif rule == "marked-or-near-s-beats" and not len(rhythms):
        # No beat is labelled S during fibrillation, so the signal around one is something else.
        early = marks.sample[reference.beat_classes(marks, DE_CHAZAL) == "S"]
        near = early[:, None] + np.array([-_NEAR_S, _NEAR_S]) * reference.fs
        labels[inside(centres, near)] = "other"
    if rule != "none":
        labels[inside(centres, rhythms)] = "other"
        labels[inside(centres, reference.atrial_fibrillation())] = "AF"
        labels[inside(centres, np.vstack([marks.rhythm(*_NEITHER), marks.unreadable()]))] = ""
    return _completed(labels, reference, centres, {name: own[0] for name, own in RHYTHMS.items()})


def _completed(
    labels: Array, reference: Reference, centres: Ints, classes: Mapping[str, str]
) -> Array:
    """Nothing outside the annotated extent; and record labels, of which later ones win."""
    labels[~inside(centres, reference.extent)] = ""
    for rhythm, span in reference.labelled:
        labels[inside(centres, span)] = classes[rhythm]
    return labels
