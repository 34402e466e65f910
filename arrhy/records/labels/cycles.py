"""Ouelli's six classes of cardiac cycle, from beat symbols and rhythm marks."""

import numpy as np

from arrhy.base.arrays import Array, Ints, Mask
from arrhy.base.spans import inside
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.symbols import ClassMap

_MEMBERS = {"NSR": "N", "APC": "AaS", "PVC": "V", "VT": "", "VF": "", "SVT": ""}
_DESCRIPTION = (
    "sinus beats; atrial and ventricular premature beats; beats in ventricular tachycardia; "
    "{}supraventricular beats in a run of three or more or in marked tachycardia"
)
CYCLES = ClassMap("ouelli", _DESCRIPTION.format("detected peaks in fibrillation; "), _MEMBERS)
CYCLES_WITHOUT_VF = ClassMap(
    "ouelli-two-lead", _DESCRIPTION.format(""), {k: v for k, v in _MEMBERS.items() if k != "VF"}
)


def label_cycles(reference: Reference, detections: Ints) -> tuple[Ints, Array]:
    """Each cycle's peak and class. Fibrillation has no annotated beats, so detections stand in."""
    marks = reference.marks
    fibrillation, beats = marks.fibrillation(), marks.beats()
    beats = beats.take(~inside(beats.sample, fibrillation))

    def during(*rhythms: str) -> Mask:
        return inside(beats.sample, marks.rhythm(*rhythms))

    labels = CYCLES.classify(beats.symbol)
    atrial = labels == "APC"
    labels[
        during("(AFIB", *reference.conventions.also_af, "(AFL", "(NOD", "(PREX", "(P")
        & (labels == "NSR")
    ] = ""
    labels[atrial & (in_runs(atrial, 3) | during("(SVTA"))] = "SVT"
    labels[~reference.is_classified(beats)] = ""
    labels[during("(VT") & ((labels == "PVC") | (not reference.has_beat_classes))] = "VT"
    waves = detections[inside(detections, fibrillation) & inside(detections, reference.extent)]
    peaks = np.concatenate([beats.sample, waves])
    order = np.argsort(peaks, kind="stable")
    return peaks[order], np.concatenate([labels, np.full(len(waves), "VF")])[order]


def in_runs(members: Mask, length: int) -> Mask:
    """The members that stand in an unbroken run of at least `length`."""
    run = np.cumsum(~members)
    return members & (np.bincount(run, members)[run] >= length)
