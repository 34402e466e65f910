"""The notes in a WFDB record's annotation files, as its event marks."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from arrhy.base.errors import RecordError
from arrhy.records.labels.annotations import read_annotations
from arrhy.records.labels.symbols import BEAT_SYMBOLS
from arrhy.records.recording import Event

NOTE_EXTENSIONS = ("atr", "ann", "evt", "note")
_NOTE_CODE = 63


def read_notes(header: Path, frame_hz: float) -> list[Event]:
    """Those that name no rhythm and lie on no beat. A file that cannot be read has none."""
    events: list[Event] = []
    for path in (header.with_suffix(f".{extension}") for extension in NOTE_EXTENSIONS):
        with suppress(OSError, RecordError):
            if _may_have_notes(path.read_bytes()):
                marks = read_annotations(path)
                is_one_word = np.char.find(marks.note, " ") < 0
                is_rhythm = np.char.startswith(marks.note, "(") & is_one_word | (
                    marks.symbol == "+"
                )
                marks = marks.take(
                    (marks.note != "") & ~is_rhythm & ~np.isin(marks.symbol, BEAT_SYMBOLS)
                )
                events += map(
                    Event, (marks.sample / (marks.fs or frame_hz)).tolist(), marks.note.tolist()
                )
    return events


def _may_have_notes(data: bytes) -> bool:
    """Most files have only rhythms, and this spares them the half second of importing wfdb."""
    words = np.frombuffer(data, "<u2", len(data) // 2)
    places = np.flatnonzero((words >> 10 == _NOTE_CODE) & (words & 0x300 == 0)).tolist()
    notes = (data[2 * place + 2 : 2 * place + 2 + data[2 * place]] for place in places)
    return not all(re.fullmatch(rb"\(\S*|## .*", note) for note in notes)
