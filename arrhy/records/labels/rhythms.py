"""The kinds of rhythm, their notes in WFDB files, and where a reference has each."""

import numpy as np

from arrhy.base.arrays import Ints
from arrhy.base.spans import NO_SPANS, intersect, merge, subtract
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.windows import marked_noise, ventricular_fibrillation

#: Each kind, and the notes that mean it. arrhy writes the first.
RHYTHM_NOTES = {
    "sinus": ("(N", "(NSR", "(SBR", "(BI", "(PREX", "(AB"),
    "AF": ("(AFIB",),
    "flutter": ("(AFL",),
    "SVT": ("(SVTA",),
    "AVB2": ("(BII",),
    "AVB3": ("(B3",),
    "paced": ("(P", "(PM"),
    "bigeminy": ("(B",),
    "trigeminy": ("(T",),
    "IVR": ("(IVR", "(VER"),
    "VT": ("(VT",),
    "VF": ("(VF",),
    "other": ("(OTHER", "(NOD", "(J"),
    "unreadable": ("(NOISE",),
}
RHYTHM_KINDS = tuple(RHYTHM_NOTES)


def noted_rhythms(reference: Reference) -> dict[str, Ints]:
    """The spans of each kind by the reference's notes. No two overlap, and some time has none."""
    marks, conventions = reference.marks, reference.conventions
    notes = RHYTHM_NOTES | {"AF": (*RHYTHM_NOTES["AF"], *conventions.also_af)}
    if not conventions.normal_note_is_sinus:
        notes["sinus"] = notes["sinus"][1:]
    fibrillation = ventricular_fibrillation(marks)
    noise = subtract(merge(marked_noise(marks)), fibrillation)
    breaks = np.vstack([fibrillation, noise])
    spans = {kind: subtract(marks.rhythm(*own), breaks) for kind, own in notes.items()}
    spans |= {"VF": fibrillation, "unreadable": noise}
    return {kind: intersect(own, reference.extent) for kind, own in spans.items()}


def reference_rhythms(reference: Reference) -> dict[str, Ints]:
    """As `noted_rhythms`, with the record's labels in place of the notes under them."""
    spans = noted_rhythms(reference)
    for label in reference.labelled:
        if kind := label.meaning.kind:
            spans = {name: subtract(own, label.span) for name, own in spans.items()}
            spans[kind] = merge(np.vstack([NO_SPANS, spans[kind], label.span]))
    return spans
