"""Tables of typed columns: data frames, Parquet files and spreadsheets."""

import csv
import re
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from arrhy.base.arrays import Array, Floats
from arrhy.base.errors import RecordError
from arrhy.records.formats.limits import check_size, from_extra
from arrhy.records.formats.text_tables.assembly import MOST_COLUMNS, assemble, column_roles
from arrhy.records.formats.text_tables.layout import Column, unit_in
from arrhy.records.formats.text_tables.preamble import stated_rate
from arrhy.records.formats.text_tables.reader import open_text
from arrhy.records.recording import NO_OPTIONS, Options, Recording

#: Of a Parquet file's columns as double precision, and of a spreadsheet once it is unpacked.
LARGEST_PARQUET_BYTES, LARGEST_SHEET_BYTES = 16 * 10**9, 500 * 10**6
_BLOCK_ROWS = 250_000


def from_columns(
    name: str, columns: Mapping[str, Array], options: Options, stated_fs: float | None = None
) -> Recording:
    """Columns of one length, of which those of numbers and of times are used."""
    length = max(map(len, columns.values()), default=0)
    starts = range(0, max(length, 1), _BLOCK_ROWS)
    blocks = ({key: v[s : s + _BLOCK_ROWS] for key, v in columns.items()} for s in starts)
    return _from_blocks(name, blocks, options, stated_fs)


def from_frame(frame: Any, options: Options) -> Recording:
    """A pandas data frame or series. An index that is not the row numbers is one more column."""
    frame = frame.to_frame(frame.name or "signal") if frame.ndim == 1 else frame
    columns = {str(key): _typed(values) for key, values in frame.items()}
    if frame.index.nlevels == 1 and frame.index.dtype.kind in "fmM":
        columns = {str(frame.index.name or "time"): _typed(frame.index)} | columns
    return from_columns("signal", columns, options)


def _typed(column: Any) -> Array:
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    return column.to_numpy(f"{column.dtype.kind}8[ns]" if column.dtype.kind in "mM" else object)


def open_parquet(path: Path, options: Options = NO_OPTIONS) -> Recording:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path)
        kinds = (
            pa.types.is_integer,
            pa.types.is_floating,
            pa.types.is_timestamp,
            pa.types.is_duration,
        )
        names = [
            field.name for field in file.schema_arrow if any(kind(field.type) for kind in kinds)
        ]
        check_size(8 * len(names) * file.metadata.num_rows, LARGEST_PARQUET_BYTES, "Parquet files")
        notes = [
            f"{key.decode(errors='replace')}: {value[:2000].decode(errors='replace')}"
            for key, value in (file.schema_arrow.metadata or {}).items()
            if key != b"pandas"
        ]
        blocks = (
            {name: batch[name].to_numpy(zero_copy_only=False) for name in names}
            for batch in file.iter_batches(_BLOCK_ROWS, columns=names)
        )
        return _from_blocks(path.stem, blocks, options, stated_rate(notes))
    except (pa.ArrowException, KeyError) as error:
        raise RecordError("it is damaged, or is not a Parquet file") from error


def open_spreadsheet(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """Its longest sheet, read as the text table that saving it would give."""
    calamine = from_extra("python_calamine", "spreadsheets")
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(
                sum(e.file_size for e in archive.infolist()), LARGEST_SHEET_BYTES, "spreadsheets"
            )
        book = calamine.CalamineWorkbook.from_path(path)
        sheet = max(map(book.get_sheet_by_name, book.sheet_names), key=lambda each: each.height)
    except (zipfile.BadZipFile, calamine.CalamineError) as error:
        raise RecordError("it is damaged, or is not an xlsx spreadsheet") from error
    with tempfile.TemporaryDirectory(prefix="arrhy-") as folder:
        with (text := Path(folder, f"{path.stem}.tsv")).open(
            "w", encoding="utf-8", newline=""
        ) as file:
            rows = sheet.iter_rows() if sheet.height else ()
            csv.writer(file, delimiter="\t").writerows(map(_as_text, row) for row in rows)
        return open_text(text, replace(options, table=replace(options.table, delimiter="\t")))


def _as_text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else re.sub(r"\s", " ", str(cell))


def _from_blocks(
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
    return assemble(
        name, columns, roles, chain([first], map(numbers, blocks)), options.fs, stated_fs
    )
