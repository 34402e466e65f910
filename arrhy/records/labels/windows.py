"""Labels of windows, from the rhythm and noise marks that each database has."""

import numpy as np

from arrhy.base.arrays import Array, Ints
from arrhy.base.spans import inside
from arrhy.records.databases import RecordId, find_database
from arrhy.records.labels.annotations import Annotations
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
_NEITHER = ("(AFL", "(VT", "(VF", "(VFIB", "(VFL", "(NOISE", "(ASYS", "(HGEA", "(VER")


def ventricular_fibrillation(reference: Annotations) -> Ints:
    """Between brackets where a record has them; else by its rhythm notes, however spelt."""
    brackets = reference.fibrillation()
    return brackets if len(brackets) else reference.rhythm("(VF", "(VFIB", "(VFL")


def marked_noise(reference: Annotations) -> Ints:
    return np.vstack([reference.unreadable(), reference.rhythm("(NOISE")])


def label_ventricular(reference: Annotations, record: RecordId, centres: Ints, fs: float) -> Array:
    if record.record in find_database(record.database).noise_records:
        return np.full(len(centres), "noise")
    labels = np.full(len(centres), "other" if len(reference.sample) else "", "U5")
    labels[inside(centres, reference.rhythm("(VT"))] = "VT"
    labels[inside(centres, marked_noise(reference))] = "noise"
    labels[inside(centres, ventricular_fibrillation(reference))] = "VF"
    return labels


def label_atrial(reference: Annotations, record: RecordId, centres: Ints, fs: float) -> Array:
    labels = np.full(len(centres), "", "U5")
    if find_database(record.database).has_rhythms and (reference.symbol == "+").any():
        labels[centres >= reference.sample[reference.symbol == "+"][0]] = "other"
        labels[inside(centres, reference.rhythm("(AFIB"))] = "AF"
        labels[
            inside(centres, np.vstack([reference.rhythm(*_NEITHER), reference.unreadable()]))
        ] = ""
    else:  # no beat is labelled S during fibrillation, so the signal around one is something else
        early = reference.sample[DE_CHAZAL.classify(reference.symbol) == "S"]
        labels[inside(centres, early[:, None] + np.array([-3, 3]) * fs)] = "other"
    return labels
