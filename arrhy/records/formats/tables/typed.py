"""Columns that are already numbers or times, as a recording."""

from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np

from arrhy.base.arrays import Array, Floats
from arrhy.base.errors import RecordError
from arrhy.records.formats.tables.assembly import assemble
from arrhy.records.formats.tables.columns import MOST_COLUMNS, Column, column_roles, unit_in
from arrhy.records.recording import Options, Recording

BLOCK_ROWS = 250_000


def from_columns(
    name: str, columns: Mapping[str, Array], options: Options, stated_fs: float | None = None
) -> Recording:
    """Columns of one length, of which those of numbers and of times are used."""
    length = max(map(len, columns.values()), default=0)
    starts = range(0, max(length, 1), BLOCK_ROWS)
    blocks = ({key: v[s : s + BLOCK_ROWS] for key, v in columns.items()} for s in starts)
    return from_blocks(name, blocks, options, stated_fs)


def from_blocks(
    name: str, blocks: Iterator[Mapping[str, Array]], options: Options, stated_fs: float | None
) -> Recording:
    head = next(blocks, {})
    keys = [key for key, values in head.items() if values.dtype.kind in "iufmM" and len(values)]
    if not keys:
        raise RecordError("it holds no column of numbers")
    if len(keys) > MOST_COLUMNS:
        raise RecordError(f"it has {len(keys):,} columns, and the limit is {MOST_COLUMNS}")
    is_time = [head[key].dtype.kind in "mM" for key in keys]
    columns = [Column(n, key, unit_in(key), is_time[n]) for n, key in enumerate(keys)]

    def numbers(block: Mapping[str, Array]) -> Floats:
        return np.column_stack(
            [
                (block[key] - head[key][0]) / np.timedelta64(1, "s") if timed else block[key]
                for key, timed in zip(keys, is_time, strict=True)
            ]
        ).astype(np.float64)

    roles = column_roles(columns, first := numbers(head), options.table.time_column)
    return assemble(name, columns, roles, chain([first], map(numbers, blocks)), options, stated_fs)
