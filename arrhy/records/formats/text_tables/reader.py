"""Reading CSV, TSV and other text tables. They are parsed once, into a temporary binary file."""

import tempfile
import threading
import warnings
import weakref
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from arrhy.base.arrays import Floats, Ints
from arrhy.base.errors import RecordError, one_line
from arrhy.base.text import decode_text, detect_encoding
from arrhy.records.formats.text_tables.cells import tidy, to_clock_seconds, to_numbers
from arrhy.records.formats.text_tables.layout import WHITESPACE, Column, Layout, find_layout
from arrhy.records.formats.text_tables.timeline import (
    Timeline,
    counts_rows,
    is_named_counter,
    is_named_time,
    only_rises,
    read_timeline,
)
from arrhy.records.recording import NO_OPTIONS, Options, Recording, check_rate, millivolts_per

LARGEST_BYTES = 4 * 10**9
MOST_COLUMNS = 256
_HEAD_BYTES = 1 << 18
_HEAD_LINES = 1500
#: Fewer blank rows in a row are stray ones; this many are missing samples.
_BLANKS_IN_A_GAP = 20
#: Instruments write such numbers, like 9.9e37, for a reading that they could not take.
_LARGEST_VALUE = 1e30
_BLOCK_CELLS = 1_500_000


class _Block(NamedTuple):
    """Rows of numbers, and how many blank rows stood before each, and after the last."""

    values: Floats
    blanks: Ints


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


def open_text(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """The rate comes from the time column; `options.fs` is for a table without one."""
    fs = options.fs
    if (size := path.stat().st_size) > LARGEST_BYTES:
        raise RecordError(
            f"it is {size / 1e9:.1f} GB, and the limit for text is {LARGEST_BYTES / 1e9:g} GB; "
            "split it, or save it as EDF or WFDB"
        )
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    lines = decode_text(head).split("\n")
    if not any(line.strip() for line in lines):
        raise RecordError("it is empty")
    if any("\0" in line for line in lines[:-1]):
        raise RecordError("it is not a text file; save a spreadsheet as CSV first")
    whole_lines = lines[:-1] if size > _HEAD_BYTES else lines
    if not whole_lines or max(map(len, lines)) > 40 * MOST_COLUMNS:
        raise RecordError("its lines are too long; give each sample a row, and each lead a column")
    layout = find_layout(whole_lines[:_HEAD_LINES])
    if layout.width > MOST_COLUMNS:
        raise RecordError(f"it has {layout.width} columns, and the limit is {MOST_COLUMNS}")

    blocks = _blocks(path, detect_encoding(head), layout)
    first = next(blocks)
    clocks, signals = _roles(layout.columns, first.values)
    if not signals:
        raise RecordError("no ECG channel: it has no column of numbers besides its time")
    if not clocks and not fs:
        raise _needs_rate()
    values, times = _Spool(len(signals)), _Spool(len(clocks))
    scales = [millivolts_per(layout.columns[place].unit) for place in signals]
    for block in _without_blanks(chain([first], blocks), keep_gaps=not clocks):
        samples = block[:, signals] * scales
        values.append(np.where(np.abs(samples) < _LARGEST_VALUE, samples, np.nan))
        if clocks:
            times.append(block[:, clocks])
    timeline = _timeline([layout.columns[place] for place in clocks], times, fs)
    names = [
        layout.columns[place].name or f"column {layout.columns[place].index + 1}"
        for place in signals
    ]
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

    return Recording(path.stem, timeline.fs, tuple(names), n_samples, load)


def _roles(columns: Sequence[Column], rows: Floats) -> tuple[list[int], list[int]]:
    """The places of the columns that may tell the time, the likeliest first, and of the signals."""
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


def _timeline(clocks: Sequence[Column], times: _Spool, fs: float | None) -> Timeline:
    for place, column in enumerate(clocks):
        timeline = read_timeline(column, partial(times.column, place), times.n_rows)
        if not timeline:
            continue
        if fs and abs(timeline.fs / fs - 1) > 0.02:
            raise RecordError(
                f"its time column gives {timeline.fs:g} Hz, but --fs says {fs:g}; "
                "drop --fs, or drop the column"
            )
        check_rate(timeline.fs)
        return timeline
    if times.n_rows < 4 and not fs:
        raise RecordError("it is too short: it has hardly any rows")
    if not fs:
        raise _needs_rate()
    return Timeline.unbroken(fs)


def _needs_rate() -> RecordError:
    return RecordError(
        "its sampling rate is unknown: it has no time column with a clear unit; give --fs HZ"
    )


def _blocks(path: Path, encoding: str, layout: Layout) -> Iterator[_Block]:
    """The numeric columns, without comments, repeated headers or a footer."""
    indices = [column.index for column in layout.columns]
    with (
        path.open(encoding=encoding, errors="replace") as file,
        warnings.catch_warnings(action="ignore"),
    ):
        for _ in range(layout.skipped):
            file.readline()
        try:
            for frame in pd.read_csv(
                file,
                sep=layout.delimiter,
                decimal=layout.decimal,
                header=None,
                names=range(layout.width),
                usecols=indices,
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=layout.delimiter not in ("\t", WHITESPACE),
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
                chunksize=_BLOCK_CELLS // layout.width,
            ):
                yield _numbers(frame, layout)
        except pd.errors.ParserError as error:
            raise RecordError(f"it cannot be read as a table ({one_line(error)})") from error


def _numbers(frame: pd.DataFrame, layout: Layout) -> _Block:
    parsed = [
        to_clock_seconds(frame[c.index])
        if c.is_clock
        else to_numbers(frame[c.index], layout.decimal)
        for c in layout.columns
    ]
    values, odd = (np.column_stack(part) for part in zip(*parsed, strict=True))
    has_number, has_text = ~np.isnan(values).all(axis=1), odd.any(axis=1)
    clean = np.flatnonzero(has_number & ~has_text)
    footer = np.arange(len(frame)) > max(clean[-1] if len(clean) else 0, len(frame) - 12)
    is_last_block = len(frame) < _BLOCK_CELLS // layout.width
    remark = ~has_number & has_text
    if len(layout.columns) == 1 and remark.any():  # a lone word may be a damaged sample
        text = frame[layout.columns[0].index].astype("str").str.strip()
        remark &= (text.str.startswith("#") | (text == layout.columns[0].name)).to_numpy(bool)
    if len(bad := np.flatnonzero(has_text & ~remark & ~(footer & is_last_block))):
        column = layout.columns[int(odd[bad[0]].argmax())]
        raise RecordError(
            f"line {layout.skipped + frame.index[bad[0]] + 1:,} has "
            f"{str(frame[column.index].iloc[bad[0]])[:30]!r} in column {column.index + 1}, "
            "which is not a number; correct it or leave the cell empty"
        )
    # A row that spells out NaN is a missing sample, not a blank.
    kept = has_number & ~has_text
    empty = np.flatnonzero(~has_number & ~has_text)
    kept[empty] = (
        frame.iloc[empty].map(lambda cell: isinstance(cell, str) and bool(tidy(cell))).any(axis=1)
    )
    blank = np.append(~kept & ~has_text, False)
    return _Block(values[kept], np.diff(np.cumsum(blank)[np.append(kept, True)], prepend=0))


def _without_blanks(blocks: Iterator[_Block], keep_gaps: bool) -> Iterator[Floats]:
    """Without a time column to show it, a long run of blank rows between samples is a gap."""
    waiting = 0
    for values, blanks in blocks:
        blanks[0] += waiting
        waiting = blanks[-1]
        gaps = np.where(keep_gaps & (blanks[:-1] >= _BLANKS_IN_A_GAP), blanks[:-1], 0)
        yield (
            np.insert(values, np.repeat(np.arange(len(values)), gaps), np.nan, axis=0)
            if gaps.any()
            else values
        )
