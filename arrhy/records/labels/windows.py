"""Labels of windows, from the rhythm and noise marks that each database has."""

import numpy as np

from arrhy.base.arrays import Array, Ints
from arrhy.base.spans import NO_SPANS, inside, subtract
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.beat_runs import tachycardias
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


def marked_runs(reference: Reference, kind: str) -> Ints:
    """The tachycardias of the reference's V or S beats, by the rule that `annotate` has for them."""
    marks, beats = reference.marks, reference.marks.beats()
    breaks = np.vstack([ventricular_fibrillation(marks), marked_noise(marks)])
    classes = reference.beat_classes(beats, DE_CHAZAL)
    runs = tachycardias(beats.sample, classes, kind, reference.fs, breaks)
    return subtract(runs, reference.denied({"V": "VT", "S": "SVT"}[kind]))


def label_ventricular(reference: Reference, centres: Ints) -> Array:
    """The VENTRICULAR class of the windows at these samples; empty where it is not known."""
    marks = reference.marks
    labels = np.full(len(centres), "other" if reference.has_ventricular_marks else "", "U5")
    if reference.conventions.atrial == "marked":  # then a stretch without a rhythm was not read
        labels[~inside(centres, np.vstack([marks.rhythm(), reference.denied("VF")]))] = ""
    # Audited beats do not mean that anyone marked VT.
    labels[inside(centres, np.vstack([marks.rhythm("(VT"), marked_runs(reference, "V")]))] = "VT"
    if not reference.has_audited_beats and not len(marks.rhythm()):
        sample = marks.beats().sample  # of a program's beats, any fast run may be VT
        fast = tachycardias(sample, np.full(len(sample), "V"), "V", reference.fs, NO_SPANS)
        labels[inside(centres, fast)] = ""
    labels[inside(centres, marked_noise(marks))] = "noise"
    labels[inside(centres, ventricular_fibrillation(marks))] = "VF"
    return _completed(labels, reference, centres, "ventricular")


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
    return _completed(labels, reference, centres, "atrial")


def _completed(labels: Array, reference: Reference, centres: Ints, class_map: str) -> Array:
    """Nothing outside the annotated extent; and record labels, of which later ones win."""
    labels[~inside(centres, reference.extent)] = ""
    for label in reference.labelled:
        labels[inside(centres, label.span)] = getattr(label.meaning, class_map)
    return labels
