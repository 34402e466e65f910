"""WFDB annotations: beats, and the marks that delimit rhythms, fibrillation and noise."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from arrhy.base.arrays import Array, Ints, Mask
from arrhy.base.errors import RecordError, one_line
from arrhy.records.labels.symbols import BEAT_SYMBOLS

#: The end of a span that nothing closes.
FOREVER = np.iinfo(np.int64).max // 2
_UNREADABLE_BITS = 0x30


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
        """Spans of the rhythms with these notes, such as "(AFIB"."""
        marks = (self.symbol == "+") & np.char.startswith(self.note, "(")
        return _spans(self.sample[marks], np.isin(self.note[marks], names))


def read_annotations(path: Path) -> Annotations:
    """Read a WFDB annotation file, such as `100.atr`."""
    import wfdb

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
        read = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
    except Exception as error:  # wfdb raises bare Exception, IndexError and more
        raise RecordError(
            f"{path.name} is not a WFDB annotation file ({one_line(error)})"
        ) from error
    annotations = Annotations(
        np.asarray(read.sample, np.int64),
        np.array([symbol if isinstance(symbol, str) else "" for symbol in read.symbol], str),
        np.asarray(read.subtype, np.int64),
        np.array([(note or "").split("\0")[0].strip() for note in read.aux_note], str),
        float(read.fs) if read.fs else None,
    )
    return annotations.take(np.argsort(annotations.sample, kind="stable"))


def _spans(samples: Ints, opens: Mask) -> Ints:
    changes = np.diff(opens.astype(np.int8), prepend=0) != 0
    edges = samples[changes]
    return np.append(edges, np.full(len(edges) % 2, FOREVER)).astype(np.int64).reshape(-1, 2)
