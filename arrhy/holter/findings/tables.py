"""What `annotate` finds in a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.errors import InputError
from arrhy.records.labels.episodes import EPISODE_KINDS
from arrhy.records.recording import Recording

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

CLASSES = ("N", "S", "V", "F", "Q")
KINDS = EPISODE_KINDS
#: Of the kinds, and of the classes other than N, wherever they are drawn.
COLOURS = {
    "VF": "#8b0f2f", "VT": "#c2390f", "SVT": "#0f8a6c", "AF": "#7a4fb5", "pause": "#c99400",
    "unreadable": "#667080", "V": "#c2390f", "S": "#0f8a6c", "F": "#7a4fb5", "Q": "#2563a8",
    "sinus": "#a9c4dd", "flutter": "#b5479b", "AVB2": "#d9822b", "AVB3": "#8a4b08", "paced": "#2563a8",
    "bigeminy": "#e58f7a", "trigeminy": "#c9a392", "IVR": "#a0522d", "other": "#b3b86b",
}  # fmt: skip
INTERVALS = ("pr_ms", "qrs_ms", "qt_ms", "qtc_ms")
#: A confidence of 1 is kept for a beat or a rhythm that a person checked.
MOST_CONFIDENCE = 0.999
BEAT_COLUMNS = [("sample", "i8"), ("time_s", "f8"), ("label", "U1"), ("confidence", "f4")]
EPISODE_COLUMNS = [("kind", "U10"), ("start_s", "f8"), ("end_s", "f8")]
RHYTHM_COLUMNS = [*EPISODE_COLUMNS, ("confidence", "f4")]


class Measured(BaseModel, frozen=True):
    """What the models saw in the signal, beyond beats and rhythms."""

    intervals: dict[str, float | None] = dict.fromkeys(INTERVALS)
    #: The same in equal parts of the recording.
    trend: dict[str, list[float | None]] = {}
    #: From the mark of a usual beat to the start of its QRS complex.
    onset_ms: float | None = None
    #: Spans of unreadable signal that may be VF or VT.
    possible: list[tuple[int, int]] = []
    #: And those that are so quiet that they may be asystole.
    still: list[tuple[int, int]] = []
    diagnoses: dict[str, float] = {}

    def with_hidden(self, possible: Ints, still: Ints) -> "Measured":
        spans = {"possible": possible, "still": still}
        return self.model_copy(update={n: [*map(tuple, own.tolist())] for n, own in spans.items()})


@dataclass(frozen=True)
class Findings:
    """`beats`, `episodes` and `rhythms` are NumPy record arrays in time order.

    `beats` has sample, time_s, label and confidence; the other two have kind, start_s and end_s,
    and `rhythms` has a confidence too.
    `leads` are those that were analysed, at `fs` hertz, and `model` is the beat model's ID.
    """

    beats: np.recarray
    episodes: np.recarray
    rhythms: np.recarray
    fs: float
    leads: tuple[str, ...]
    model: str
    #: What a reader should know before trusting them, as sentences.
    warnings: tuple[str, ...] = ()
    #: The recording that they are of, and the channels of `leads` in it.
    recording: Recording | None = field(default=None, repr=False, compare=False)
    channels: tuple[int, ...] = field(default=(), repr=False)
    measured: Measured = field(default=Measured(), repr=False)

    @property
    def intervals(self) -> dict[str, float | None]:
        """PR, QRS, QT and Fridericia's QTc in milliseconds; None where there is none to measure."""
        return dict(self.measured.intervals)

    @property
    def diagnoses(self) -> dict[str, float]:
        """Each class's probability, if a model of strips was asked for."""
        return dict(self.measured.diagnoses)

    @property
    def possible_ventricular(self) -> Ints:
        return np.array(self.measured.possible, np.int64).reshape(-1, 2)

    @property
    def possible_asystole(self) -> Ints:
        return np.array(self.measured.still, np.int64).reshape(-1, 2)

    def beats_frame(self) -> "pandas.DataFrame":
        """`beats` as a pandas data frame."""
        import pandas

        return pandas.DataFrame(self.beats)

    def episodes_frame(self) -> "pandas.DataFrame":
        """`episodes` as a pandas data frame."""
        import pandas

        return pandas.DataFrame(self.episodes)

    def rhythms_frame(self) -> "pandas.DataFrame":
        """`rhythms` as a pandas data frame."""
        import pandas

        return pandas.DataFrame(self.rhythms)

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
        return spans_in(self.episodes, self.fs, *kinds)

    def rhythm_spans(self, *kinds: str) -> Ints:
        return spans_in(self.rhythms, self.fs, *kinds)


def spans_in(table: np.recarray, fs: float, *kinds: str) -> Ints:
    rows = table.view(np.ndarray)  # a record array is slow to index
    own = rows[(rows["kind"][:, None] == kinds).any(axis=1)]
    return np.round(np.column_stack([own["start_s"], own["end_s"]]) * fs).astype(np.int64)


def beat_table(sample: Ints, label: Array, confidence: Floats, fs: float) -> np.recarray:
    return np.rec.fromarrays([sample, sample / fs, label, confidence], dtype=np.dtype(BEAT_COLUMNS))


def episode_table(spans: Mapping[str, Ints], fs: float) -> np.recarray:
    rows = [(kind, start / fs, stop / fs) for kind in spans for start, stop in spans[kind].tolist()]
    return np.array(sorted(rows, key=lambda row: row[1]), EPISODE_COLUMNS).view(np.recarray)


def rhythm_table(
    spans: Mapping[str, Ints], fs: float, confidence: Mapping[str, Floats] | None = None
) -> np.recarray:
    """A confidence is NaN where it is not known."""
    rows = [
        (kind, start / fs, stop / fs, round(confidence[kind][place], 3) if confidence else np.nan)
        for kind in spans
        for place, (start, stop) in enumerate(spans[kind].tolist())
    ]
    return np.array(sorted(rows, key=lambda row: row[1]), RHYTHM_COLUMNS).view(np.recarray)
