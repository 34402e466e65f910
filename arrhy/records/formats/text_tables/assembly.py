"""From a table's rows of numbers to a recording: which column is the time, the rate, and the gaps."""

import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError, abridge
from arrhy.records.formats.text_tables.layout import Column
from arrhy.records.formats.text_tables.timeline import (
    Timeline,
    counts_rows,
    is_named_counter,
    is_named_time,
    only_rises,
    read_timeline,
)
from arrhy.records.recording import Recording, check_rate, millivolts_per

MOST_COLUMNS = 256
#: Instruments write such numbers, like 9.9e37, for a reading that they could not take.
_LARGEST_VALUE = 1e30
#: Two rates within this share of each other agree.
_AGREEMENT = 0.02


class _Spool:
    """Rows of numbers in a temporary file that goes when this object does."""

    def __init__(self, width: int) -> None:
        self.width, self.n_rows = width, 0
        self._file, self._lock = tempfile.TemporaryFile(prefix="arrhy-"), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        self._file.write(np.ascontiguousarray(rows, np.float64).data)
        self.n_rows += len(rows)

    def rows(self, start: int, stop: int) -> Floats:
        with self._lock:
            self._file.seek(8 * self.width * start)
            data = self._file.read(8 * self.width * max(stop - start, 0))
        return np.frombuffer(data, np.float64).reshape(-1, self.width)

    def column(self, place: int, start: int, stop: int) -> Floats:
        return self.rows(start, stop)[:, place]


def assemble(
    name: str,
    columns: Sequence[Column],
    roles: tuple[list[int], list[int]],
    blocks: Iterator[Floats],
    fs: float | None,
    stated_fs: float | None = None,
) -> Recording:
    """`roles` are from `column_roles`. `fs` is the user's rate, and `stated_fs` the file's own."""
    clocks, signals = roles
    if not signals:
        raise RecordError("no ECG channel: it has no column of numbers besides its time")
    if not clocks and not (fs or stated_fs):
        raise needs_rate()
    values, times = _Spool(len(signals)), _Spool(len(clocks))
    scales = [millivolts_per(columns[place].unit) for place in signals]
    for block in blocks:
        samples = block[:, signals] * scales
        values.append(np.where(np.abs(samples) < _LARGEST_VALUE, samples, np.nan))
        if clocks:
            times.append(block[:, clocks])
    timeline = _timeline([columns[place] for place in clocks], times, fs, stated_fs)
    names = [columns[place].name or f"column {columns[place].index + 1}" for place in signals]
    n_samples = int(timeline.samples[-1] + values.n_rows - timeline.rows[-1])

    def load(start: int, stop: int, channels: Sequence[int]) -> Floats:
        signal = np.full((stop - start, len(channels)), np.nan, np.float32)
        ends = np.append(timeline.rows[1:], values.n_rows)
        first, last = np.searchsorted(timeline.samples, [start, stop], side="right")
        for piece in range(max(first - 1, 0), last):
            shift = int(timeline.samples[piece] - timeline.rows[piece])
            low, high = (
                max(int(timeline.rows[piece]), start - shift),
                min(int(ends[piece]), stop - shift),
            )
            if high > low:
                signal[low + shift - start : high + shift - start] = values.rows(low, high)[
                    :, list(channels)
                ]
        return signal

    warnings = []
    if stated_fs and abs(stated_fs / timeline.fs - 1) > _AGREEMENT:
        why = "--fs" if fs else "its time column"
        warnings.append(
            f"It states a rate of {stated_fs:g} Hz, but {why} gives {timeline.fs:g}, which was used."
        )
    return Recording(name, timeline.fs, tuple(names), n_samples, load, warnings=tuple(warnings))


def column_roles(
    columns: Sequence[Column], rows: Floats, time_column: str | None
) -> tuple[list[int], list[int]]:
    """The places of the columns that may tell the time, the likeliest first, and of the signals."""
    clocks, signals = _guessed_roles(columns, rows)
    if not time_column or time_column.lower() == "none":
        return [] if time_column else clocks, signals
    for place, column in enumerate(columns):
        if time_column.lower() in (column.name.lower(), str(column.index + 1)):
            return [place], [other for other in signals if other != place]
    names = abridge(column.name or str(column.index + 1) for column in columns)
    raise RecordError(
        f"it has no column of numbers or times called {time_column!r}; it has {names}"
    )


def _guessed_roles(columns: Sequence[Column], rows: Floats) -> tuple[list[int], list[int]]:
    rising = [place for place in range(len(columns)) if only_rises(rows[:100_000, place])]
    named = [
        place
        for place, column in enumerate(columns)
        if is_named_time(column) and (place in rising or column.name.lower() != "x")
    ]
    unnamed = [
        place for place in rising if place not in named and not is_named_counter(columns[place])
    ]
    # The finest first: a clock of whole seconds may stand beside one of milliseconds.
    named.sort(key=lambda place: -len(np.unique(rows[:5000, place])))
    others = [place for place in range(len(columns)) if place not in named + rising]
    return named + unnamed, [place for place in others if not counts_rows(rows[:5000, place])]


def _timeline(
    clocks: Sequence[Column], times: _Spool, fs: float | None, stated_fs: float | None
) -> Timeline:
    known = fs or stated_fs
    for place, column in enumerate(clocks):
        timeline = read_timeline(column, partial(times.column, place), times.n_rows, known)
        if not timeline:
            continue
        if fs and abs(timeline.fs / fs - 1) > _AGREEMENT:
            raise RecordError(
                f"its time column gives {timeline.fs:g} Hz, but --fs says {fs:g}; "
                "drop --fs, or add --time-column none"
            )
        if stated_fs and abs(timeline.fs / stated_fs - 1) < 1e-3:
            return replace(timeline, fs=stated_fs)
        check_rate(timeline.fs)
        return timeline
    if times.n_rows < 4 and not known:
        raise RecordError("it is too short: it has hardly any rows")
    if not known:
        raise needs_rate()
    return Timeline.unbroken(known)


def needs_rate() -> RecordError:
    return RecordError(
        "its sampling rate is unknown: it states none, and has no time column with a clear unit; "
        "give --fs HZ"
    )
