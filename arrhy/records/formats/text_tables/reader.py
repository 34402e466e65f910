"""Reading CSV, TSV and other text tables. They are parsed once, into a temporary binary file."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.errors import RecordError, one_line
from arrhy.base.text import decode_text, detect_encoding
from arrhy.records.formats.text_tables.assembly import MOST_COLUMNS, assemble, column_roles
from arrhy.records.formats.text_tables.cells import (
    Calendar,
    is_value,
    start_in,
    tidy,
    to_clock_seconds,
    to_numbers,
)
from arrhy.records.formats.text_tables.layout import WHITESPACE, Layout, find_layout
from arrhy.records.formats.text_tables.preamble import stated_rate
from arrhy.records.recording import NO_OPTIONS, Options, Recording

LARGEST_BYTES = 4 * 10**9
_HEAD_BYTES = 1 << 18
_HEAD_LINES = 1500
#: Fewer blank rows in a row are stray ones; this many are missing samples.
_BLANKS_IN_A_GAP = 20
#: The gap that stands for a break of unknown length, and the rate for it until one is known.
_BREAK_S, _USUAL_HZ = 1.0, 250
_BLOCK_CELLS = 1_500_000


class _Block(NamedTuple):
    """Rows of numbers, and how many blank rows stood before each, and after the last."""

    values: Floats
    blanks: Ints
    #: The rows before which the preamble came again.
    restarts: Ints
    #: The numbers of the lines that hold only words, and are neither comments nor a footer.
    worded: Ints


@dataclass
class _Oddities:
    """What was met among the samples, and leaves their times in doubt."""

    restarts: int = 0
    worded_lines: int = 0
    first_worded_line: int = 0

    def warnings(self) -> Iterator[str]:
        if self.restarts:
            yield (
                f"It holds {self.restarts + 1} blocks, and does not say how long the breaks between "
                f"them were. Each is shown as a gap of {_BREAK_S:g} s."
            )
        if self.worded_lines:
            yield (
                f"It has no time column, and words in place of numbers on {self.worded_lines:,} of its "
                f"lines, from line {self.first_worded_line:,}. {_BLANKS_IN_A_GAP} or more in a row were "
                "taken for missing samples. Fewer were left out, so later times may be early."
            )


def open_text(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """The rate comes from a steady time column, or else from `options.fs`, or from the preamble."""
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
    layout = find_layout(whole_lines[: _HEAD_LINES + (options.table.skip_rows or 0)], options.table)
    if layout.width > MOST_COLUMNS:
        raise RecordError(f"it has {layout.width} columns, and the limit is {MOST_COLUMNS}")

    stated_fs = stated_rate(layout.preamble)
    blocks = _blocks(path, detect_encoding(head), layout)
    first = next(blocks)
    roles = column_roles(
        layout.columns, first.values[: next(iter(first.restarts), None)], options.table.time_column
    )
    seen = _Oddities()
    rows = _joined(chain([first], blocks), roles[0], options.fs or stated_fs, seen)
    recording = assemble(path.stem, layout.columns, roles, rows, options.fs, stated_fs)
    if roles[0] and layout.columns[roles[0][0]].is_clock:
        recording = replace(recording, start=start_in(whole_lines[len(layout.preamble)]))
    return replace(recording, warnings=(*recording.warnings, *seen.warnings()))


def _blocks(path: Path, encoding: str, layout: Layout) -> Iterator[_Block]:
    """The numeric columns, without comments, repeated headers or a footer."""
    indices = sorted({0, *(column.index for column in layout.columns)})
    calendars = {column.index: Calendar() for column in layout.columns}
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
                yield _numbers(frame, layout, calendars)
        except pd.errors.ParserError as error:
            raise RecordError(f"it cannot be read as a table ({one_line(error)})") from error


def _numbers(frame: pd.DataFrame, layout: Layout, calendars: dict[int, Calendar]) -> _Block:
    parsed = [
        to_clock_seconds(frame[c.index], calendars[c.index])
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
    repeats = _repeated_preamble(frame, layout)
    remark, has_text = remark | repeats, has_text | repeats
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
    # Words in place of a row of numbers may stand for a sample that could not be taken.
    worded = remark & ~repeats & ~(footer & is_last_block)
    worded[worded] = ~frame[0][worded].astype("str").str.lstrip().str.startswith(
        ("#", "%")
    ).to_numpy(bool)
    blank = np.append(~kept & (~has_text | worded), False)
    blanks = np.diff(np.cumsum(blank)[np.append(kept, True)], prepend=0)
    # A header alone may be repeated on each page of one unbroken table.
    has_preamble = len(layout.first_cells) > 2 or bool(stated_rate(layout.preamble))
    is_header = frame[0][repeats].astype("str").str.strip() == layout.columns[0].name
    restarts = np.unique(np.cumsum(kept)[repeats & (has_preamble and not is_header.all())])
    return _Block(
        values[kept], blanks, restarts, layout.skipped + frame.index[worded].to_numpy() + 1
    )


def _repeated_preamble(frame: pd.DataFrame, layout: Layout) -> Mask:
    """The rows that begin as a line above the data does. They must state the same rate."""
    if frame[0].dtype.kind in "iuf":
        return np.zeros(len(frame), bool)
    words = [cell for cell in layout.first_cells if not is_value(cell)]
    repeats = frame[0].astype("str").str.strip().str.lstrip("#% ").isin(words).to_numpy()
    lines = ["\t".join(map(str, row.dropna())) for _, row in frame[repeats][:2000].iterrows()]
    rates = {stated_rate([line]) for line in lines} - {None, stated_rate(layout.preamble)}
    if rates and stated_rate(layout.preamble):
        raise RecordError("its blocks differ in sampling rate; save each to a file of its own")
    return repeats


def _joined(
    blocks: Iterator[_Block], clocks: list[int], fs: float | None, seen: _Oddities
) -> Iterator[Floats]:
    """The rows on one clock, with gaps where no time column shows them."""
    waiting, shift, last = 0, np.zeros(len(clocks)), np.full(len(clocks), -np.inf)
    for values, blanks, restarts, worded in blocks:
        if len(worded) and not clocks:
            seen.first_worded_line = seen.first_worded_line or int(worded[0])
            seen.worded_lines += len(worded)
        blanks[0] += waiting
        waiting = blanks[-1]
        values[:, clocks] += shift
        # Without a time column to show it, a long run of blank rows between samples is a gap.
        gaps = np.where((blanks[:-1] >= _BLANKS_IN_A_GAP) & (not clocks), blanks[:-1], 0)
        for row in restarts[restarts < len(values)]:
            before = values[row - 1, clocks] if row else last
            if clocks and values[row, clocks[0]] > before[0]:
                continue  # the clock went on, and shows the break itself
            step = (
                np.nanmedian(np.diff(values[row : row + 50, clocks], axis=0), axis=0)
                if len(values) > row + 1
                else 0
            )
            moved = before + step * (_BREAK_S * (fs or _USUAL_HZ) + 1) - values[row, clocks]
            values[row:, clocks] += moved
            shift += moved
            gaps[row] = 0 if clocks else round(_BREAK_S * (fs or 0))
            seen.restarts += 1
        last = values[-1, clocks] if len(values) else last
        places = np.repeat(np.arange(len(values)), gaps)
        yield np.insert(values, places, np.nan, axis=0) if gaps.any() else values
