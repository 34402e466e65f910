"""The files that `annotate` writes for a recording."""

from collections.abc import Mapping

import numpy as np

from arrhy.base.arrays import Array, Ints
from arrhy.base.spans import inside
from arrhy.holter.findings import BEAT_COLUMNS, CLASSES, EPISODE_COLUMNS, Findings, beat_table
from arrhy.holter.origin import origin_comments, read_origin
from arrhy.records.labels.annotation_writer import encode_annotations
from arrhy.records.labels.annotations import Annotations
from arrhy.records.recording import Recording

_RHYTHM_NOTES = {"AF": "(AFIB", "SVT": "(SVTA", "VT": "(VT"}
_BOTH_UNREADABLE = -1
SUFFIXES = (".arrhy", ".beats.csv", ".episodes.csv")
#: The folder of a recording's review, and the file in it that says that the outputs are its result.
REVIEW_SUFFIX, FINISHED = ".review", "finished.json"
#: Its sample, its rank among the marks at that sample (a beat's is 2), symbol, subtype and note.
Mark = tuple[int, int, str, int, str]


def tables_of(findings: Findings, is_reviewed: bool = False) -> dict[str, bytes]:
    """Each file but the page, by its suffix. They hold only numbers and our own labels."""
    beats = (f"{s},{t:.3f},{label},{c:.3f}\n" for s, t, label, c in findings.beats.tolist())
    episodes = (f"{kind},{a:.3f},{b:.3f}\n" for kind, a, b in findings.episodes.tolist())
    contents = (
        encode_annotations(
            to_annotations(findings), findings.fs, origin_comments(findings, is_reviewed)
        ),
        "".join(["sample,time_s,label,confidence\n", *beats]).encode(),
        "".join(["kind,start_s,end_s\n", *episodes]).encode(),
    )
    return dict(zip(SUFFIXES, contents, strict=True))


def findings_in(
    files: Mapping[str, bytes], recording: Recording, is_reviewed: bool
) -> Findings | None:
    """The reverse of `tables_of`; None unless the files are whole, and are of this recording."""
    annotations, beats, episodes = (files.get(suffix, b"") for suffix in SUFFIXES)
    origin = read_origin(annotations)
    if not (origin and beats and episodes) or origin.is_reviewed != is_reviewed:
        return None
    if not (analysed := origin.find_in(recording)):
        return None
    try:
        beat_rows, episode_rows = _rows(beats, BEAT_COLUMNS), _rows(episodes, EPISODE_COLUMNS)
    except ValueError:
        return None
    sample, label = beat_rows["sample"], beat_rows["label"]
    is_in_order = (np.diff(sample, prepend=-1, append=analysed.n_samples) > 0).all()
    if not (is_in_order and np.isin(label, CLASSES).all()):
        return None
    table = beat_table(sample, label, beat_rows["confidence"], analysed.fs)
    return origin.findings(analysed, table, episode_rows.view(np.recarray))


def _rows(table: bytes, columns: list[tuple[str, str]]) -> Array:
    lines = table.decode().splitlines()[1:]
    return (
        np.loadtxt(lines, np.dtype(columns), delimiter=",", ndmin=1)
        if lines
        else np.empty(0, columns)
    )


def to_annotations(findings: Findings) -> Annotations:
    """Beats, and WFDB's marks for the episodes."""
    marks: list[Mark] = []
    fibrillation = findings.spans("AF")
    for kind, note in _RHYTHM_NOTES.items():
        spans = findings.spans(kind)
        resumes = inside(spans[:, 1], fibrillation)
        for (start, stop), in_af in zip(spans.tolist(), resumes, strict=True):
            marks += [(start, 1, "+", 0, note), (stop, 3, "+", 0, "(AFIB" if in_af else "(N")]
    marks += break_marks(findings.spans("VF"), findings.spans("unreadable"))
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


def break_marks(fibrillation: Ints, unreadable: Ints) -> list[Mark]:
    """WFDB's marks for the spans in which no beat is reported."""
    marks: list[Mark] = []
    for start, stop in fibrillation.tolist():
        marks += [(start, 4, "[", 0, ""), (stop, 0, "]", 0, "")]
    for start, stop in unreadable.tolist():
        marks += [(start, 4, "~", _BOTH_UNREADABLE, ""), (stop, 0, "~", 0, "")]
    return marks
