"""Labels that leave some doubt, as sets of outputs: one bit for each that may be right.

A strip that is labelled normal has no beat marks, but none of its beats is S or V. A false alarm
may be noise or an ordinary rhythm, but it is not VF. Such labels train a model and never test it.
"""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Array, Ints
from arrhy.base.spans import inside
from arrhy.records.labels.annotations import FOREVER
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.records.labels.windows import (
    ATRIAL,
    VENTRICULAR,
    label_atrial,
    label_ventricular,
    ventricular_fibrillation,
)

#: The name of the column. A row with no bit set has no label.
ALLOWED = "allowed"
#: The AAMI classes, a beat conducted in atrial fibrillation or flutter, and a false detection.
BEAT_OUTPUTS = (*DE_CHAZAL.classes, "AF", "false")
_BEATS_BY_RHYTHM = {
    "AF": "AF V false",
    "AFL": "AF V false",
    "noise": "N AF false",
    "no-VT-VF": "N S F Q AF false",
}
_WINDOWS_BY_RHYTHM = {"O": "other VT", "no-VT-VF": "other noise", "VT": "VT VF"}
#: A hand-held strip often starts with artefact, whatever its label.
_SETTLING_S = 4
#: An alarm sounds soon after a tachycardia starts, so its first and last seconds are in doubt.
_SURELY_VT_S = (-6, -2)


def bits(outputs: Sequence[str], names: str) -> int:
    """The set of the outputs named, with spaces between."""
    return sum(1 << outputs.index(name) for name in names.split())


def allowed_beats(reference: Reference, detections: Ints, partner: Ints) -> Array:
    """`partner` is each detection's place among the reference's beats, or -1."""
    marks, beats = reference.marks, reference.marks.beats()
    allowed = np.zeros(len(detections), np.uint8)
    by_rhythm = _BEATS_BY_RHYTHM | (
        {"N": "N false"} if reference.conventions.normal_is_plain else {}
    )
    for rhythm, span in reference.labelled:
        allowed[inside(detections, span)] = bits(BEAT_OUTPUTS, by_rhythm.get(rhythm, ""))
    allowed[inside(detections, marks.rhythm("(VT"))] = bits(BEAT_OUTPUTS, "V F false")
    classes = reference.beat_classes(beats, DE_CHAZAL)
    if len(known := beats.sample[classes != ""]):
        is_between = (detections >= known[0]) & (detections <= known[-1])
        is_false = is_between & (partner < 0) & reference.could_be_false(detections)
        allowed[is_false] = bits(BEAT_OUTPUTS, "false")
        found = np.append(classes, "")[partner]
        for name in DE_CHAZAL.classes:
            allowed[found == name] = bits(BEAT_OUTPUTS, name)
        atrial = np.vstack([reference.atrial_fibrillation(), marks.rhythm("(AFL")])
        is_marked = inside(detections, marks.rhythm())
        is_marked |= reference.conventions.atrial == "only-af-is-marked"
        allowed[(found == "N") & ~is_marked] = bits(BEAT_OUTPUTS, "N AF")
        allowed[(found == "N") & inside(detections, atrial)] = bits(BEAT_OUTPUTS, "AF")
    allowed[inside(detections, ventricular_fibrillation(marks))] = 0
    return allowed


def allowed_atrial(reference: Reference, centres: Ints) -> Array:
    """As `label_atrial`; and a record that is labelled noise shows no fibrillation."""
    allowed = _of_classes(ATRIAL.classes, label_atrial(reference, centres))
    for rhythm, span in reference.labelled:
        if rhythm == "noise":
            allowed[inside(centres, span)] = bits(ATRIAL.classes, "other")
    return allowed


def allowed_ventricular(reference: Reference, centres: Ints) -> Array:
    outputs, fs = VENTRICULAR.classes, reference.fs
    labels = label_ventricular(reference, centres)
    allowed = _of_classes(outputs, labels)
    if not reference.has_beat_classes and not len(reference.marks.rhythm()):
        allowed[labels == "other"] |= bits(outputs, "VT")  # nobody marked it
    # Beats can be seen in much of what is marked as noise, and asystole looks like a dead lead.
    is_doubtful = (labels == "noise") | inside(centres, reference.marks.rhythm("(ASYS"))
    allowed[is_doubtful & (labels != "VF")] = bits(outputs, "other noise")
    for rhythm, span in reference.labelled:
        own = inside(centres, span)
        allowed[own] = _of_classes(outputs, labels[own]) | bits(
            outputs, _WINDOWS_BY_RHYTHM.get(rhythm, "")
        )
        if rhythm in ("N", "AF", "O"):
            allowed[own & (centres < _SETTLING_S * fs)] |= bits(outputs, "noise")
        if rhythm in ("no-VT-VF", "VT") and reference.conventions.labels_are_alarms and len(span):
            # Fibrillation in the minutes before would have raised an alarm of its own.
            before = inside(centres, np.array([[-FOREVER, span[0, 0]]]))
            allowed[before] = bits(outputs, "other VT noise")
            sure = span[:, 1:] + np.array(_SURELY_VT_S) * fs
            allowed[own & ~inside(centres, sure) & (rhythm == "VT")] = 0
    return allowed


def _of_classes(classes: Sequence[str], labels: Array) -> Array:
    return np.select([labels == n for n in classes], [bits(classes, n) for n in classes]).astype(
        np.uint8
    )
