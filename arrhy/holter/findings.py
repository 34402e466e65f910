"""What `annotate` finds in a recording."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.errors import InputError
from arrhy.records.recording import Recording

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

CLASSES = ("N", "S", "V", "F", "Q")
KINDS = ("VF", "VT", "SVT", "AF", "pause", "unreadable")
#: Of the kinds, and of the classes other than N, wherever they are drawn.
COLOURS = {
    "VF": "#8b0f2f", "VT": "#c2390f", "SVT": "#0f8a6c", "AF": "#7a4fb5", "pause": "#c99400",
    "unreadable": "#667080", "V": "#c2390f", "S": "#0f8a6c", "F": "#7a4fb5", "Q": "#2563a8",
}  # fmt: skip
BEAT_COLUMNS = [("sample", "i8"), ("time_s", "f8"), ("label", "U1"), ("confidence", "f4")]
EPISODE_COLUMNS = [("kind", "U10"), ("start_s", "f8"), ("end_s", "f8")]


@dataclass(frozen=True)
class Findings:
    """`beats` and `episodes` are NumPy record arrays in time order.

    `beats` has sample, time_s, label and confidence; `episodes` has kind, start_s and end_s.
    `leads` are those that were analysed, at `fs` hertz, and `model` is the beat model's ID.
    """

    beats: np.recarray
    episodes: np.recarray
    fs: float
    leads: tuple[str, ...]
    model: str
    #: What a reader should know before trusting them, as sentences.
    warnings: tuple[str, ...] = ()
    #: The recording that they are of, and the channels of `leads` in it.
    recording: Recording | None = field(default=None, repr=False, compare=False)
    channels: tuple[int, ...] = field(default=(), repr=False)

    def beats_frame(self) -> "pandas.DataFrame":
        """`beats` as a pandas data frame."""
        import pandas

        return pandas.DataFrame(self.beats)

    def episodes_frame(self) -> "pandas.DataFrame":
        """`episodes` as a pandas data frame."""
        import pandas

        return pandas.DataFrame(self.episodes)

    def plot(self, start_s: float = 0, duration_s: float = 10, ax: "Axes | None" = None) -> "Axes":
        """Draw a stretch of the leads with its labels and episodes, on `ax` or on a new figure."""
        from arrhy.signal.plotting import plot_stretch

        if not self.recording:
            raise InputError("These findings have no recording to draw.")
        return plot_stretch(
            self.recording,
            self.channels,
            self.beats,
            self.episodes,
            COLOURS,
            (start_s, start_s + duration_s),
            ax,
        )

    def spans(self, *kinds: str) -> Ints:
        """The episodes of some kinds, as (n, 2) samples."""
        episodes = self.episodes.view(np.ndarray)  # a record array is slow to index
        own = episodes[(episodes["kind"][:, None] == kinds).any(axis=1)]
        return np.round(np.column_stack([own["start_s"], own["end_s"]]) * self.fs).astype(np.int64)


def beat_table(sample: Ints, label: Array, confidence: Floats, fs: float) -> np.recarray:
    return np.rec.fromarrays([sample, sample / fs, label, confidence], dtype=np.dtype(BEAT_COLUMNS))


def episode_table(spans: dict[str, Ints], fs: float) -> np.recarray:
    rows = [(kind, start / fs, stop / fs) for kind in spans for start, stop in spans[kind].tolist()]
    return np.array(sorted(rows, key=lambda row: row[1]), EPISODE_COLUMNS).view(np.recarray)
