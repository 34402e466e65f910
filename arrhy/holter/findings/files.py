"""The files that `annotate` writes for a recording."""

import re
from collections.abc import Mapping

import numpy as np

from arrhy.base.arrays import Array, Ints
from arrhy.holter.findings.episodes import BEATS_OF
from arrhy.holter.findings.provenance import provenance_comments, read_provenance
from arrhy.holter.findings.tables import (
    BEAT_COLUMNS,
    CLASSES,
    EPISODE_COLUMNS,
    RHYTHM_COLUMNS,
    Findings,
    beat_table,
)
from arrhy.records.labels.annotation_writer import encode_annotations
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.rhythms import RHYTHM_NOTES
from arrhy.records.recording import Recording

_BOTH_UNREADABLE = -1
_ROUNDING_S = 0.000501
SUFFIXES = (".arrhy", ".beats.csv", ".episodes.csv", ".rhythms.csv")
#: The folder of a recording's review, and the file in it that says that the outputs are its result.
REVIEW_SUFFIX, FINISHED = ".review", "finished.json"
#: Its sample, its rank among the marks at that sample (a beat's is 2), symbol, subtype and note.
Mark = tuple[int, int, str, int, str]


def tables_of(
    findings: Findings, is_reviewed: bool = False, recording_id: str = ""
) -> dict[str, bytes]:
    """Each file but the page, by its suffix. They hold only numbers and our own labels."""
    beats = (f"{s},{t:.3f},{label},{c:.3f}\n" for s, t, label, c in findings.beats.tolist())
    episodes = (f"{kind},{a:.3f},{b:.3f}\n" for kind, a, b in findings.episodes.tolist())
    rhythms = (f"{kind},{a:.3f},{b:.3f},{c:.3f}\n" for kind, a, b, c in findings.rhythms.tolist())
    contents = (
        encode_annotations(
            to_annotations(findings),
            findings.fs,
            provenance_comments(findings, is_reviewed, recording_id),
        ),
        "".join(["sample,time_s,label,confidence\n", *beats]).encode(),
        "".join(["kind,start_s,end_s\n", *episodes]).encode(),
        "".join(["kind,start_s,end_s,confidence\n", *rhythms]).replace(",nan", ",").encode(),
    )
    return dict(zip(SUFFIXES, contents, strict=True))


def findings_in(
    files: Mapping[str, bytes], recording: Recording, is_reviewed: bool
) -> Findings | None:
    """The reverse of `tables_of`; None unless the files are whole, and are of this recording."""
    annotations, beats, episodes, rhythms = (files.get(suffix, b"") for suffix in SUFFIXES)
    provenance = read_provenance(annotations)
    if not (provenance and beats and episodes) or provenance.is_reviewed != is_reviewed:
        return None
    if not (analysed := provenance.find_in(recording)):
        return None
    try:
        beat_rows, episode_rows = _rows(beats, BEAT_COLUMNS), _rows(episodes, EPISODE_COLUMNS)
        # Beside an earlier release's outputs, such a file could only be left over from other ones.
        rhythm_rows = (
            _rows(_with_confidence(rhythms), RHYTHM_COLUMNS) if provenance.measured.trend else None
        )
    except ValueError:
        return None
    sample, label = beat_rows["sample"], beat_rows["label"]
    is_in_order = (np.diff(sample, prepend=-1, append=analysed.n_samples) > 0).all()
    if not (is_in_order and np.isin(label, CLASSES).all()):
        return None
    table = beat_table(sample, label, beat_rows["confidence"], analysed.fs)
    if rhythm_rows is not None and not len(rhythm_rows):
        return None
    rhythm_table = None if rhythm_rows is None else _on_samples(rhythm_rows, sample, analysed)
    return provenance.findings(
        analysed, table, _on_samples(episode_rows, sample, analysed), rhythm_table
    )


def _with_confidence(rhythms: bytes) -> bytes:
    """NaN where the cell is empty, or the release that wrote the file had no such column."""
    return re.sub(rb"(?m)^(\w+,[\d.]+,[\d.]+),?\r?$", rb"\1,nan", rhythms)


def _on_samples(rows: Array, beats: Ints, recording: Recording) -> np.recarray:
    """Above 1,000 Hz, a time in milliseconds is not enough to say that an edge lies on a beat."""
    fs, marks = recording.fs, np.concatenate([[0], beats, [recording.n_samples]])
    for column in ("start_s", "end_s"):
        nearest = marks.take(np.searchsorted(marks, (rows[column] - _ROUNDING_S) * fs), mode="clip")
        is_on_it = np.abs(nearest / fs - rows[column]) <= _ROUNDING_S
        rows[column] = np.where(is_on_it, nearest, np.round(rows[column] * fs)) / fs
    return rows.view(np.recarray)


def _rows(table: bytes, columns: list[tuple[str, str]]) -> Array:
    lines = table.decode().splitlines()[1:]
    return (
        np.loadtxt(lines, np.dtype(columns), delimiter=",", ndmin=1)
        if lines
        else np.empty(0, columns)
    )


def to_annotations(findings: Findings) -> Annotations:
    """Beats, a note where each rhythm starts, and WFDB's marks for the breaks and pauses."""
    marks: list[Mark] = []
    before = ""
    for kind, start_s, *_ in findings.rhythms.tolist():
        # A run ends on its last beat, so the next note comes after that beat.
        rank = 3 if before in BEATS_OF and kind not in BEATS_OF else 1
        marks.append((round(start_s * findings.fs), rank, "+", 0, RHYTHM_NOTES[kind][0]))
        before = kind
    marks += break_marks(findings.spans("VF"), findings.spans("unreadable"))
    marks += pause_marks(findings.spans("pause"))

    beats = Annotations.of_beats(findings.beats["sample"], findings.beats["label"])
    own = (beats.sample, np.full(len(beats.sample), 2), beats.symbol, beats.subtype, beats.note)
    sample, ranks, symbol, subtype, note_column = (
        np.concatenate([column, [mark[place] for mark in marks]]) if marks else column
        for place, column in enumerate(own)
    )
    return Annotations(sample, symbol, subtype, note_column, findings.fs).take(
        np.lexsort((ranks, sample))
    )


def break_marks(fibrillation: Ints, unreadable: Ints) -> list[Mark]:
    """WFDB's marks for the spans in which no beat is reported."""
    marks: list[Mark] = []
    for start, stop in fibrillation.tolist():
        marks += [(start, 4, "[", 0, ""), (stop, 0, "]", 0, "")]
    for start, stop in unreadable.tolist():
        marks += [(start, 4, "~", _BOTH_UNREADABLE, ""), (stop, 0, "~", 0, "")]
    return marks


def pause_marks(pauses: Ints) -> list[Mark]:
    return [((start + stop) // 2, 1, '"', 0, "PSE") for start, stop in pauses.tolist()]
