"""The files that `annotate` writes for a recording."""

import numpy as np

from arrhy.base.spans import inside
from arrhy.holter.findings import Findings
from arrhy.records.labels.annotation_writer import encode_annotations
from arrhy.records.labels.annotations import Annotations

_RHYTHM_NOTES = {"AF": "(AFIB", "SVT": "(SVTA", "VT": "(VT"}
_BOTH_UNREADABLE = -1
SUFFIXES = (".arrhy", ".beats.csv", ".episodes.csv")


def tables_of(findings: Findings) -> dict[str, bytes]:
    """Each file but the page, by its suffix. They hold only numbers and our own labels."""
    beats = (f"{s},{t:.3f},{label},{c:.3f}\n" for s, t, label, c in findings.beats.tolist())
    episodes = (f"{kind},{a:.3f},{b:.3f}\n" for kind, a, b in findings.episodes.tolist())
    contents = (
        encode_annotations(to_annotations(findings), findings.fs),
        "".join(["sample,time_s,label,confidence\n", *beats]).encode(),
        "".join(["kind,start_s,end_s\n", *episodes]).encode(),
    )
    return dict(zip(SUFFIXES, contents, strict=True))


def to_annotations(findings: Findings) -> Annotations:
    """Beats, and WFDB's marks for the episodes."""
    # (sample, rank among marks at that sample, symbol, subtype, note); a beat's rank is 2.
    marks: list[tuple[int, int, str, int, str]] = []
    fibrillation = findings.spans("AF")
    for kind, note in _RHYTHM_NOTES.items():
        spans = findings.spans(kind)
        resumes = inside(spans[:, 1], fibrillation)
        for (start, stop), in_af in zip(spans.tolist(), resumes, strict=True):
            marks += [(start, 1, "+", 0, note), (stop, 3, "+", 0, "(AFIB" if in_af else "(N")]
    for start, stop in findings.spans("VF").tolist():
        marks += [(start, 4, "[", 0, ""), (stop, 0, "]", 0, "")]
    for start, stop in findings.spans("unreadable").tolist():
        marks += [(start, 4, "~", _BOTH_UNREADABLE, ""), (stop, 0, "~", 0, "")]
    marks += [((a + b) // 2, 1, '"', 0, "PSE") for a, b in findings.spans("pause").tolist()]

    beats = Annotations.of_beats(findings.beats["sample"], findings.beats["label"])
    own = (beats.sample, np.full(len(beats.sample), 2), beats.symbol, beats.subtype, beats.note)
    sample, rank, symbol, subtype, note_column = (
        np.concatenate([column, [mark[place] for mark in marks]]) if marks else column
        for place, column in enumerate(own)
    )
    return Annotations(sample, symbol, subtype, note_column, findings.fs).take(
        np.lexsort((rank, sample))
    )
