"""WFDB annotations: beats, and the marks that delimit rhythms, fibrillation and noise."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from arrhy.base.arrays import Array, Ints, Mask
from arrhy.base.errors import RecordError
from arrhy.records.formats.wfdb_header import read_header
from arrhy.records.labels.conventions import DENIAL_NOTES
from arrhy.records.labels.symbols import BEAT_SYMBOLS

#: The end of a span that nothing closes.
FOREVER = np.iinfo(np.int64).max // 2
_UNREADABLE_BITS = 0x30
#: A comment at sample 0 is how a file states its rate, and defines symbols of its own.
_COMMENT_CODE = 22


@dataclass(frozen=True)
class Annotations:
    """Parallel arrays in time order. A span runs from its opening mark up to its closing one."""

    sample: Ints
    symbol: Array
    subtype: Ints
    note: Array
    #: The rate that the file states for its own sample numbers, if it does.
    fs: float | None = None

    @classmethod
    def of_beats(cls, sample: Array, symbol: Array) -> "Annotations":
        """Annotations with no subtypes or notes."""
        count = len(sample)
        return cls(
            np.asarray(sample, np.int64),
            np.asarray(symbol, str),
            np.zeros(count, np.int64),
            np.full(count, ""),
        )

    def take(self, rows: Mask | Ints) -> "Annotations":
        return Annotations(
            self.sample[rows], self.symbol[rows], self.subtype[rows], self.note[rows], self.fs
        )

    def at_rate(self, fs: float) -> "Annotations":
        """The same annotations with sample numbers at `fs`."""
        if not self.fs or self.fs == fs:
            return self
        sample = np.round(self.sample * (fs / self.fs)).astype(np.int64)
        return Annotations(sample, self.symbol, self.subtype, self.note, fs)

    def beats(self) -> "Annotations":
        return self.take(np.isin(self.symbol, BEAT_SYMBOLS))

    def fibrillation(self) -> Ints:
        """Spans from `[` to `]`."""
        marks = np.isin(self.symbol, ["[", "]"])
        return _spans(self.sample[marks], self.symbol[marks] == "[")

    def unreadable(self) -> Ints:
        """Spans from a `~` that calls both signals unreadable to the next that does not."""
        marks = self.symbol == "~"
        return _spans(self.sample[marks], self.marks_unreadable()[marks])

    def marks_unreadable(self) -> Mask:
        return (self.symbol == "~") & (self.subtype & _UNREADABLE_BITS == _UNREADABLE_BITS)

    def rhythm(self, *names: str) -> Ints:
        """Spans of the rhythms with these notes, such as "(AFIB"; with none, of any rhythm.

        A rhythm lasts until the next one starts, or until a note that ends in ")" closes it.
        """
        opens, closes = np.char.startswith(self.note, "("), np.char.endswith(self.note, ")")
        marks = self.symbol == "+"
        if not marks.any():  # some databases write rhythms as comments, in capitals
            marks = (self.symbol == '"') & (np.char.upper(self.note) == self.note)
        marks &= opens != closes
        wanted = np.isin(self.note, names) if names else opens
        return _spans(self.sample[marks], wanted[marks])

    def between(self, opening: str, closing: str) -> Ints:
        """Spans from each comment of one text to the next of another."""
        marks = (self.symbol == '"') & np.isin(self.note, [opening, closing])
        return _spans(self.sample[marks], self.note[marks] == opening)


def joined(parts: Sequence[Annotations]) -> Annotations:
    """Several files' annotations, at one rate, in time order."""
    if len(parts) == 1:
        return parts[0]
    parts = [Annotations.of_beats(np.empty(0), np.empty(0)), *parts]
    columns = ((part.sample, part.symbol, part.subtype, part.note) for part in parts)
    sample, symbol, subtype, note = map(np.concatenate, zip(*columns, strict=True))
    return Annotations(sample, symbol, subtype, note).take(np.argsort(sample, kind="stable"))


def read_annotations(path: Path) -> Annotations:
    """Read a WFDB annotation file, such as `100.atr`.

    wfdb decodes the bytes. Its `rdann` is not used: it drops every comment at sample 0, which may
    be the first rhythm, and never returns if one of them starts with "## " and is unknown to it.
    """
    from wfdb.io.annotation import ann_labels, proc_ann_bytes

    try:
        data = path.read_bytes()
    except OSError as error:
        raise RecordError(f"cannot read {path}: {error.strerror}") from error
    # wfdb reads a cut-off file without complaint, and drops the beats that were cut.
    if len(data) % 2 or not data.endswith(b"\0\0"):
        raise RecordError(f"{path.name} is truncated or is not a WFDB annotation file")
    if not any(data):
        return Annotations.of_beats(np.empty(0), np.empty(0))
    try:
        pairs = np.frombuffer(data, np.uint8).reshape(-1, 2)
        samples, codes, subtypes, _, _, texts = proc_ann_bytes(pairs, None)
    except (IndexError, ValueError, OverflowError) as error:
        raise RecordError(f"{path.name} is cut short or is not a WFDB annotation file") from error
    sample, code = np.array(samples, np.int64), np.array(codes, np.int64)
    if len(subtypes) != len(sample) or len(texts) != len(sample):
        raise RecordError(f"{path.name} is not a WFDB annotation file")
    note = np.array([(text or "").split("\0")[0].strip() for text in texts], str)
    defines = (sample == 0) & (code == _COMMENT_CODE) & ~np.char.startswith(note, "(")
    defines &= ~np.char.endswith(note, DENIAL_NOTES[0].partition("{}")[2])
    definitions = "\n".join(note[defines])
    symbols = {label.label_store: label.symbol for label in ann_labels}
    symbols |= {int(n): symbol for n, symbol in re.findall(r"(?m)^(\d+) (\S+) .", definitions)}
    stated = re.search(r"## time resolution: (\d+\.?\d*)", definitions)
    annotations = Annotations(
        sample,
        np.array([symbols.get(each, "") for each in code.tolist()], str),
        np.array(subtypes, np.int64),
        note,
        float(stated[1]) if stated else _frame_rate(path),
    ).take(~defines & (code != 0))
    return annotations.take(np.argsort(annotations.sample, kind="stable"))


def _frame_rate(path: Path) -> float | None:
    """A file that states no rate counts the frames of the header beside it, if there is one."""
    try:
        return read_header(path.with_suffix(".hea")).frame_hz
    except RecordError:
        return None


def _spans(samples: Ints, opens: Mask) -> Ints:
    changes = np.diff(opens.astype(np.int8), prepend=0) != 0
    edges = samples[changes]
    return np.append(edges, np.full(len(edges) % 2, FOREVER)).astype(np.int64).reshape(-1, 2)
