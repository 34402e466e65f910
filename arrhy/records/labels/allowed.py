"""Labels that rule some answers out without naming the right one: a bit for each that may be right.

A strip that is labelled normal has no beat marks, but none of its beats is S or V. A false alarm
may be noise or an ordinary rhythm, but it is not VF. Such labels train a model and never test it.

Each function takes the samples of some rows, and each detection's place among the reference's
beats, or -1.
"""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Array, Ints, Mask
from arrhy.base.spans import NO_SPANS, at_least, inside, merge
from arrhy.records.labels.annotations import FOREVER
from arrhy.records.labels.beat_runs import tachycardias
from arrhy.records.labels.conventions import RECORD_LABELS
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.rhythms import reference_rhythms
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.records.labels.windows import (
    VENTRICULAR,
    label_atrial,
    label_ventricular,
    ventricular_fibrillation,
)

#: The name of the column. A row with no bit set has no label.
ALLOWED = "allowed"
#: The AAMI classes, a beat conducted in atrial fibrillation or flutter, and a false detection.
BEAT_OUTPUTS = (*DE_CHAZAL.classes, "AF", "false")
#: The rhythms that the `af` method tells apart. The others are VF, or follow from the beats.
RHYTHM_OUTPUTS = ("sinus", "AF", "flutter", "SVT", "AVB2", "AVB3", "paced", "other")
_NOT_AF = "sinus SVT AVB2 AVB3 paced other"
#: For a kind of rhythm in a reference, the outputs that may lie under it, if not its own.
_UNDERLYING = {
    "bigeminy": "sinus other",
    "trigeminy": "sinus other",
    "IVR": "other AVB3",
    "VT": "sinus AF SVT other",
    "VF": "",
    "unreadable": "",
}
#: The same for the labels of records that name no one rhythm.
_UNDER_LABELS = {"noise": "other", "AF-or-AFL": "AF flutter"}
#: A hand-held strip often starts with artefact, whatever its label.
_SETTLING_S = 4
#: An alarm sounds soon after a tachycardia starts, so its first and last seconds are in doubt.
_SURELY_VT_S = (-6, -2)
#: A window shows its beats if this share of them was detected, within this time of its middle.
_MOSTLY_DETECTED, _NEAR_S = 0.7, 3
#: A shorter run of S beats is left to the beat model.
_SUSTAINED_S = 5
#: An interval this many times the record's shorter ones may hold a blocked P wave.
_DROPPED = 1.7


def bits(outputs: Sequence[str], names: str) -> int:
    """The set of the outputs named, with spaces between."""
    return sum(1 << outputs.index(name) for name in names.split())


def allowed_beats(reference: Reference, detections: Ints, partner: Ints) -> Array:
    """Of BEAT_OUTPUTS, for the detections themselves."""
    marks, beats = reference.marks, reference.marks.beats()
    allowed = np.zeros(len(detections), np.uint8)
    for label in reference.labelled:
        is_plain = label.rhythm == "N" and reference.conventions.normal_is_plain
        names = "N false" if is_plain else label.meaning.beats
        allowed[inside(detections, label.span)] = bits(BEAT_OUTPUTS, names)
    allowed[inside(detections, marks.rhythm("(VT"))] = bits(BEAT_OUTPUTS, "V F false")
    if reference.has_audited_beats and len(beats.sample) and not reference.has_beat_classes:
        _allow_by_position(allowed, reference, detections, partner)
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
    for kind, output in (("VT", "V"), ("SVT", "S")):
        _rule_out(allowed, inside(detections, reference.denied(kind)), BEAT_OUTPUTS, output)
    allowed[inside(detections, ventricular_fibrillation(marks))] = 0
    return allowed


def _allow_by_position(
    allowed: Array, reference: Reference, detections: Ints, partner: Ints
) -> None:
    """Beats without classes still say which detections are false."""
    is_marked = inside(detections, reference.marks.beats().sample[None, [0, -1]])
    is_marked &= ~inside(detections, reference.marks.unreadable())
    _rule_out(allowed, is_marked & (partner >= 0), BEAT_OUTPUTS, "false")
    allowed[is_marked & (partner < 0)] = bits(BEAT_OUTPUTS, "false")


def allowed_rhythms(reference: Reference, centres: Ints, partner: Ints) -> Array:
    """Of RHYTHM_OUTPUTS, for the windows at these samples."""
    outputs, atrial = RHYTHM_OUTPUTS, label_atrial(reference, centres)
    allowed = np.zeros(len(centres), np.uint8)
    classes = reference.beat_classes(reference.marks, DE_CHAZAL)
    is_classified = reference.conventions.marks_every_beat and "N" in classes
    if is_classified and "/" not in reference.marks.symbol:
        allowed[inside(centres, reference.extent)] = bits(outputs, "sinus AF flutter other")
        may_be_block = (allowed > 0) & inside(centres, _possible_block(reference))
        allowed[may_be_block] |= bits(outputs, "AVB2 AVB3")
    allowed[atrial == "other"] = bits(outputs, _NOT_AF)
    if is_classified:  # where no rhythm is marked, a fast run of S beats is still not sinus
        beats = reference.marks.beats()
        runs = tachycardias(
            beats.sample, reference.beat_classes(beats, DE_CHAZAL), "S", reference.fs, NO_SPANS
        )
        allowed[(allowed > 0) & inside(centres, runs)] |= bits(outputs, "SVT")
        sustained = inside(centres, at_least(runs, _SUSTAINED_S * reference.fs))
        allowed[sustained] &= bits(outputs, "SVT AF")
    for label, span, _ in reference.labelled:
        if label == "O":
            allowed[inside(centres, span)] |= bits(outputs, "flutter")
    for kind, spans in reference_rhythms(reference).items():
        allowed[inside(centres, spans)] = bits(outputs, _UNDERLYING.get(kind, kind))
    for label, span, _ in reference.labelled:
        if names := _UNDER_LABELS.get(label):
            allowed[inside(centres, span)] = bits(outputs, names)
    for kind in outputs:
        _rule_out(allowed, inside(centres, reference.denied(kind)), outputs, kind)
    return allowed


def _possible_block(reference: Reference) -> Ints:
    """The spans around each interval between N beats that is long enough to hold a dropped beat."""
    beats = reference.marks.beats()
    is_normal = reference.beat_classes(beats, DE_CHAZAL) == "N"
    spans = np.column_stack([beats.sample[:-1], beats.sample[1:]])[is_normal[:-1] & is_normal[1:]]
    if not len(spans):
        return NO_SPANS
    lengths = np.diff(spans)[:, 0]
    dropped = spans[lengths > _DROPPED * np.percentile(lengths, 25)]
    return merge(dropped + np.array([-1, 1]) * round(_NEAR_S * reference.fs))


def allowed_ventricular(reference: Reference, centres: Ints, partner: Ints) -> Array:
    outputs, marks, fs = VENTRICULAR.classes, reference.marks, reference.fs
    labels = label_ventricular(reference, centres)
    allowed = _of_classes(outputs, labels)
    if not reference.has_beat_classes and not len(reference.marks.rhythm()):
        allowed[labels == "other"] |= bits(outputs, "VT")  # nobody marked it
    if not reference.has_beat_classes:  # there, much that is noted as VT shows no distinct beats
        allowed[labels == "VT"] |= bits(outputs, "VF")
    if reference.conventions.beats_from_other_channels:
        allowed[~_mostly_detected(reference, centres, partner)] |= bits(outputs, "noise")
    # Beats can be seen in much of what is marked as noise, and asystole looks like a dead lead.
    is_doubtful = (labels == "noise") | inside(centres, reference.marks.rhythm("(ASYS"))
    allowed[is_doubtful & (labels != "VF")] = bits(outputs, "other noise")
    for rhythm, span, _ in reference.labelled:
        own = inside(centres, span)
        allowed[own] = _of_classes(outputs, labels[own]) | bits(
            outputs, RECORD_LABELS[rhythm].also_ventricular
        )
        if rhythm in ("N", "AF", "O"):
            allowed[own & (centres < _SETTLING_S * fs)] |= bits(outputs, "noise")
        if rhythm in ("no-VT-VF", "VT") and reference.conventions.labels_are_alarms and len(span):
            # Fibrillation in the minutes before would have raised an alarm of its own.
            before = inside(centres, np.array([[-FOREVER, span[0, 0]]]))
            allowed[before] = bits(outputs, "other VT noise")
            sure = span[:, 1:] + np.array(_SURELY_VT_S) * fs
            allowed[own & ~inside(centres, sure) & (rhythm == "VT")] = 0
    # What is not VF may be VT or noise, unless a rhythm is marked there too.
    is_unmarked = ~inside(centres, marks.rhythm()) & (labels == "other")
    allowed[inside(centres, reference.denied("VF")) & is_unmarked] = 0
    for kind, output in (("VF", "VF"), ("VT", "VT"), ("unreadable", "noise")):
        _rule_out(allowed, inside(centres, reference.denied(kind)), outputs, output)
    return allowed


def _mostly_detected(reference: Reference, centres: Ints, partner: Ints) -> Mask:
    beats = reference.marks.beats().sample
    near = centres[:, None] + np.array([-_NEAR_S, _NEAR_S]) * reference.fs
    detected, marked = (
        np.diff(np.searchsorted(own, near))[:, 0] for own in (beats[partner[partner >= 0]], beats)
    )
    return np.asarray(detected > _MOSTLY_DETECTED * marked)


def _rule_out(allowed: Array, rows: Mask, outputs: Sequence[str], name: str) -> None:
    """Take one output from what some rows allow. A row's own label, if it has one, stands."""
    others = 2 ** len(outputs) - 1 - bits(outputs, name)
    allowed[rows & (allowed == 0)] = others
    allowed[rows & (allowed & others > 0)] &= others


def _of_classes(classes: Sequence[str], labels: Array) -> Array:
    return np.select([labels == n for n in classes], [bits(classes, n) for n in classes]).astype(
        np.uint8
    )
