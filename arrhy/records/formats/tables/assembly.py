"""From a table's rows of numbers to a recording: its signals, its rate and its gaps."""

import mmap
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError
from arrhy.records.formats.tables.columns import Column, Roles
from arrhy.records.formats.tables.examples import refuse_examples
from arrhy.records.formats.tables.timeline import AGREEMENT, Timeline, read_timeline
from arrhy.records.recording import Options, Recording, check_rate, in_volts, millivolts_per

#: Instruments write such numbers, like 9.9e37, for a reading that they could not take.
_LARGEST_VALUE = 1e30
#: A channel with fewer values than one in so many rows holds events, not a signal.
_SLOWEST_CHANNEL = 16
#: The most rows that a counter may skip at once, and in one block.
_LONGEST_SKIP, _MOST_SKIPPED = 10**6, 15 * 10**6
_NEEDS_RATE = (
    "its sampling rate is unknown: it states none, and has no time column with a clear unit; "
    "give --fs HZ"
)


class _Spool:
    """Rows of numbers in a temporary file that goes when this object does."""

    def __init__(self, width: int) -> None:
        self.width, self.n_rows = width, 0
        self._file = tempfile.TemporaryFile(prefix="arrhy-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        self._file.write(np.ascontiguousarray(rows, np.float64).data)
        self._file.flush()
        self.n_rows += len(rows)

    def rows(self, start: int, stop: int) -> Floats:
        """Not by seeking: threads and forks would share the file's position."""
        if not self.n_rows:
            return np.empty((0, self.width))
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            data = content[8 * self.width * start : 8 * self.width * stop]
        return np.frombuffer(data, np.float64).reshape(-1, self.width)

    def column(self, place: int, start: int, stop: int) -> Floats:
        return self.rows(start, stop)[:, place]


def assemble(
    name: str,
    columns: Sequence[Column],
    roles: Roles,
    blocks: Iterator[Floats],
    options: Options,
    stated_fs: float | None = None,
) -> Recording:
    """`stated_fs` is the file's own rate."""
    clocks, signals, fs = roles.clocks, roles.signals, options.fs
    if not signals:
        raise RecordError("no ECG channel: it has no column of numbers besides its time")
    blocks = chain([first := next(blocks)], blocks)
    if not (roles.has_named_time or stated_fs or options.leads):
        refuse_examples(first[:, signals], [columns[place].name for place in signals])
    if not clocks and not (fs or stated_fs):
        raise RecordError(_NEEDS_RATE)
    values, times = _Spool(len(signals)), _Spool(len(clocks))
    scales = [millivolts_per(columns[place].unit) for place in signals]
    skipped = 0
    for rows in blocks:
        block = rows if roles.counter is None else _with_skipped(rows, roles.counter, clocks)
        skipped += len(block) - len(rows)
        samples = block[:, signals] * scales
        for place in np.flatnonzero(np.isnan(samples).any(axis=0)):
            _fill_slower_channel(samples[:, place])
        values.append(np.where(np.abs(samples) < _LARGEST_VALUE, samples, np.nan))
        if clocks:
            times.append(block[:, clocks])
    timeline = _timeline([columns[place] for place in clocks], times, fs, stated_fs)
    names = [columns[place].name or f"column {columns[place].index + 1}" for place in signals]
    n_samples = int(timeline.samples[-1] + values.n_rows - timeline.rows[-1])

    def load(start: int, stop: int, channels: Sequence[int]) -> Floats:
        signal = np.full((stop - start, len(channels)), np.nan, np.float32)
        for rows, first in timeline.pieces(start, stop, values.n_rows):
            piece = values.rows(rows.start, rows.stop)
            signal[first - start :][: len(piece)] = piece[:, list(channels)]
        return signal

    warnings = list(timeline.warnings)
    if skipped:
        warnings.append(f"Its counter skips {skipped:,} samples. Gaps were kept for them.")
    if stated_fs and abs(stated_fs / timeline.fs - 1) > AGREEMENT:
        why = "--fs" if fs else "its time column"
        warnings.append(
            f"It states a rate of {stated_fs:g} Hz, but {why} gives {timeline.fs:g}, which was used."
        )
    calibrated = in_volts(columns[place].unit for place in signals)
    recording = Recording(name, timeline.fs, tuple(names), n_samples, load, (), tuple(warnings))
    return replace(recording, calibrated=calibrated, gaps=timeline.gaps())


def _fill_slower_channel(column: Floats) -> None:
    """A channel at a fraction of the table's rate has a value only in every so many rows."""
    known = np.flatnonzero(np.isfinite(column))
    if len(known) > 20 and 1 < (step := np.median(steps := np.diff(known))) <= _SLOWEST_CHANNEL:
        between = np.flatnonzero(np.repeat(steps <= step, steps)) + known[0]
        column[between] = np.interp(between, known, column[known])


def _with_skipped(rows: Floats, counter: int, clocks: list[int]) -> Floats:
    """The rows that a counter skips are gaps, with the time of the row after them. It may wrap at
    a power of two."""
    known = np.flatnonzero(np.isfinite(rows[:, counter]))
    steps, size = np.diff(rows[known, counter]), int(rows[known, counter].max(initial=0)) + 1
    steps[steps < 0] += float(size) * (size.bit_count() == 1)
    skipped = (steps - np.diff(known)).clip(0, _LONGEST_SKIP).astype(np.int64)
    if skipped.sum() > _MOST_SKIPPED:
        raise RecordError("its counter of samples jumps too far; drop that column")
    places = np.repeat(known[1:], skipped)
    lost = np.full((len(places), rows.shape[1]), np.nan)
    lost[:, clocks] = rows[places][:, clocks]
    return np.insert(rows, places, lost, axis=0) if len(places) else rows


def _timeline(
    clocks: Sequence[Column], times: _Spool, fs: float | None, stated_fs: float | None
) -> Timeline:
    known = fs or stated_fs
    for place, column in enumerate(clocks if times.n_rows > 1 else ()):
        timeline = read_timeline(column, partial(times.column, place), times.n_rows, known)
        if not timeline:
            continue
        if fs and abs(timeline.fs / fs - 1) > AGREEMENT:
            raise RecordError(
                f"its time column gives {timeline.fs:g} Hz, but --fs says {fs:g}; "
                "drop --fs, or add --time-column none"
            )
        if stated_fs and abs(timeline.fs / stated_fs - 1) < 1e-3:
            return replace(timeline, fs=stated_fs)
        check_rate(timeline.fs)
        return timeline
    if known:
        return Timeline(known, np.zeros(1, np.int64), np.zeros(1, np.int64))
    is_short = times.n_rows < 4
    raise RecordError("it is too short: it has hardly any rows" if is_short else _NEEDS_RATE)
