"""What `annotate` finds in a recording."""

from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints

CLASSES = ("N", "S", "V", "F", "Q")
KINDS = ("VF", "VT", "SVT", "AF", "pause", "unreadable")
_BEAT = [("sample", "i8"), ("time_s", "f8"), ("label", "U1"), ("confidence", "f4")]
_EPISODE = [("kind", "U10"), ("start_s", "f8"), ("end_s", "f8")]


@dataclass(frozen=True)
class Findings:
    """`beats` and `episodes` are NumPy record arrays in time order.

    `beats` has sample, time_s, label and confidence; `episodes` has kind, start_s and end_s.
    `leads` are those that were analysed, and `model` is the beat model's ID.
    """

    beats: np.recarray
    episodes: np.recarray
    fs: float
    leads: tuple[str, ...]
    model: str

    def spans(self, *kinds: str) -> Ints:
        """The episodes of some kinds, as (n, 2) samples."""
        own = self.episodes[np.isin(self.episodes["kind"], kinds)]
        return np.round(np.column_stack([own["start_s"], own["end_s"]]) * self.fs).astype(np.int64)


def beat_table(sample: Ints, label: Array, confidence: Floats, fs: float) -> np.recarray:
    return np.rec.fromarrays([sample, sample / fs, label, confidence], dtype=np.dtype(_BEAT))


def episode_table(spans: dict[str, Ints], fs: float) -> np.recarray:
    rows = [(kind, start / fs, stop / fs) for kind in spans for start, stop in spans[kind].tolist()]
    return np.array(sorted(rows, key=lambda row: row[1]), _EPISODE).view(np.recarray)
