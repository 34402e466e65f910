"""Reading CSV, TSV and other text tables. They are parsed once, into a temporary binary file."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.errors import RecordError, one_line
from arrhy.records.formats.tables.assembly import assemble
from arrhy.records.formats.tables.columns import column_roles
from arrhy.records.formats.tables.timeline import BREAK_S, restart_warning
from arrhy.records.formats.text_tables import cells
from arrhy.records.formats.text_tables.layout import WHITESPACE, Layout
from arrhy.records.formats.text_tables.preamble import stated_rate
from arrhy.records.recording import Options, Recording

#: Fewer blank rows in a row are stray ones; this many are missing samples.
_BLANKS_IN_A_GAP = 20
_BLOCK_CELLS = 1_500_000


class _Block(NamedTuple):
    """Rows of numbers, and how many blank rows stood before each, and after the last."""

    values: Floats
    blanks: Ints
    #: The rows before which the preamble came again.
    restarts: Ints
    #: The numbers of the lines that hold only words, and are neither comments nor a footer.
    worded: Ints


def read_table(
    path: Path, encoding: str, layout: Layout, head: list[str], options: Options
) -> Recording:
    blocks = _blocks(path, encoding, layout)
    first = next(blocks)
    roles = column_roles(layout.columns, first.values, options.table.time_column)
    rows, fs = chain([first], blocks), options.fs or layout.fs
    doubts: list[str] = []
    values = (block.values for block in rows) if roles.clocks else _with_gaps(rows, fs, doubts)
    recording = assemble("", layout.columns, roles, values, options, layout.fs)
    if roles.clocks and layout.columns[roles.clocks[0]].is_clock:
        recording = replace(recording, start=cells.start_in(head[layout.skipped]))
    return replace(recording, warnings=(*recording.warnings, *doubts))


def _blocks(path: Path, encoding: str, layout: Layout) -> Iterator[_Block]:
    """The numeric columns, without comments, repeated headers or a footer."""
    indices = sorted({0, *(column.index for column in layout.columns)})
    calendars = {column.index: cells.Calendar() for column in layout.columns}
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


def _numbers(frame: pd.DataFrame, layout: Layout, calendars: dict[int, cells.Calendar]) -> _Block:
    parsed = [
        cells.to_clock_seconds(frame[c.index], calendars[c.index])
        if c.is_clock
        else cells.to_numbers(frame[c.index], layout.decimal)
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
        frame.iloc[empty]
        .map(lambda cell: isinstance(cell, str) and bool(cells.tidy(cell)))
        .any(axis=1)
    )
    # Words in place of a row of numbers may stand for a sample that could not be taken.
    worded = remark & ~repeats & ~(footer & is_last_block)
    starts = frame[0][worded].astype("str").str.lstrip().str[:1]
    worded[worded] = ~starts.isin(["#", "%"]).to_numpy()
    blank = np.append(~kept & (~has_text | worded), False)
    blanks = np.diff(np.cumsum(blank)[np.append(kept, True)], prepend=0)
    # A header alone may be repeated on each page of one unbroken table.
    has_preamble = len(layout.first_cells) > 2 or bool(layout.fs)
    is_header = frame[0][repeats].astype("str").str.strip() == layout.columns[0].name
    restarts = np.unique(np.cumsum(kept)[repeats & (has_preamble and not is_header.all())])
    return _Block(
        values[kept], blanks, restarts, layout.skipped + frame.index[worded].to_numpy() + 1
    )


def _repeated_preamble(frame: pd.DataFrame, layout: Layout) -> Mask:
    """The rows that begin as a line above the data does. They must state the same rate."""
    if frame[0].dtype.kind in "iuf":
        return np.zeros(len(frame), bool)
    words = [cell for cell in layout.first_cells if not cells.is_value(cell)]
    repeats = frame[0].astype("str").str.strip().str.lstrip("#% ").isin(words).to_numpy()
    lines = ["\t".join(map(str, row.dropna())) for _, row in frame[repeats][:2000].iterrows()]
    rates = {stated_rate([line]) for line in lines} - {None, layout.fs}
    if rates and layout.fs:
        raise RecordError("its blocks differ in sampling rate; save each to a file of its own")
    return repeats


def _with_gaps(blocks: Iterator[_Block], fs: float | None, doubts: list[str]) -> Iterator[Floats]:
    """With no time column to show them, long runs of blank rows and new blocks are gaps. What
    leaves the times in doubt is added to `doubts`."""
    waiting, breaks, n_worded, first_worded = 0, 0, 0, 0
    for values, blanks, restarts, worded in blocks:
        n_worded, first_worded = n_worded + len(worded), first_worded or next(iter(worded), 0)
        blanks[0] += waiting
        waiting = blanks[-1]
        gaps = np.where(blanks[:-1] >= _BLANKS_IN_A_GAP, blanks[:-1], 0)
        gaps[restarts := restarts[restarts < len(values)]] = round(BREAK_S * (fs or 0))
        breaks += len(restarts)
        places = np.repeat(np.arange(len(values)), gaps)
        yield np.insert(values, places, np.nan, axis=0) if gaps.any() else values
    if breaks:
        doubts.append(restart_warning(breaks))
    if n_worded:
        doubts.append(
            f"It has no time column, and words in place of numbers on {n_worded:,} of its lines, "
            f"from line {first_worded:,}. {_BLANKS_IN_A_GAP} or more in a row were taken for "
            "missing samples. Fewer were left out, so later times may be early."
        )
