"""Tables of typed columns: data frames, Parquet files and spreadsheets."""

import csv
import re
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from arrhy.base.arrays import Array
from arrhy.base.errors import RecordError
from arrhy.records.formats.limits import check_size, from_extra
from arrhy.records.formats.tables.typed import BLOCK_ROWS, from_blocks, from_columns
from arrhy.records.formats.text import open_text
from arrhy.records.formats.text_tables.preamble import stated_rate
from arrhy.records.recording import NO_OPTIONS, Options, Recording

#: Of a Parquet file's columns as double precision, and of a spreadsheet once it is unpacked.
LARGEST_PARQUET_BYTES, LARGEST_SHEET_BYTES = 16 * 10**9, 500 * 10**6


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
            for batch in file.iter_batches(BLOCK_ROWS, columns=names)
        )
        return from_blocks(path.stem, blocks, options, stated_rate(notes))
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
