"""One Parquet file of a table. Its footer lists its records, and where their rows lie."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from arrhy.base.errors import StoreError
from arrhy.base.versions import FORMAT_VERSION
from arrhy.store.entries import Entry, StoredEntry
from arrhy.store.files import check_stamped

ROW_GROUP_ROWS = 4096
_FOOTER_KEY = b"arrhy"


@dataclass(frozen=True, slots=True)
class Run:
    """Consecutive rows of a row group: one record's reference rows, or its detections."""

    group: int
    start: int
    stop: int
    detected: bool
    #: How many of them have each label.
    counts: dict[str, int]


class Footer(BaseModel, frozen=True):
    format: int = FORMAT_VERSION
    records: list[StoredEntry] = []
    #: In a method's table, by record.
    runs: dict[str, list[Run]] = {}


class TableWriter:
    """Writes one file of a table to a local path or buffer, a block of rows at a time."""

    def __init__(self, target: Path | IO[bytes]) -> None:
        self._target = target
        self._writer: pq.ParquetWriter | None = None
        self._groups = 0
        self._runs: dict[str, list[Run]] = {}

    def append(self, rows: pa.Table) -> None:
        if self._writer is None:
            plain = [field.name for field in rows.schema if not pa.types.is_nested(field.type)]
            # Features barely compress, and their statistics and dictionaries only cost time.
            self._writer = pq.ParquetWriter(
                self._target,
                rows.schema.remove_metadata(),
                compression=dict.fromkeys(plain, "zstd"),
                use_dictionary=[name for name in plain if "sample" not in name],
                write_statistics=plain,
            )
        for start in range(0, len(rows), ROW_GROUP_ROWS):
            group = rows.slice(start, ROW_GROUP_ROWS)
            self._writer.write_table(group)
            for record, run in _runs(group, self._groups) if "label" in rows.schema.names else ():
                self._runs.setdefault(record, []).append(run)
            self._groups += 1

    def close(self, entries: Iterable[Entry]) -> None:
        if self._writer is None:
            raise RuntimeError("a table file needs at least one block of rows, even an empty one")
        footer = Footer(records=list(entries), runs=self._runs)
        self._writer.add_key_value_metadata({_FOOTER_KEY: footer.model_dump_json()})
        self._writer.close()


def read_footer(file: IO[bytes]) -> bytes | None:
    """None for a file that is damaged. Its records then count as not done, and are done again."""
    try:
        return bytes((pq.read_metadata(file).metadata or {}).get(_FOOTER_KEY, b"{}"))
    except pa.ArrowInvalid:
        return None


def parse_footer(text: bytes | None, url: str) -> Footer:
    if text is None:
        return Footer()
    check_stamped(text, f"The table file {url}")
    try:
        return Footer.model_validate_json(text)
    except ValidationError as error:
        raise StoreError(f"The footer of {url} is damaged. Remove the file.") from error


def _runs(rows: pa.Table, group: int) -> Iterator[tuple[str, Run]]:
    record, label = (
        pc.fill_null(rows[name], "").combine_chunks().dictionary_encode()
        for name in ("record", "label")
    )
    records, labels, detected = (
        record.indices.to_numpy(),
        label.indices.to_numpy(),
        rows["detected"].to_numpy(),
    )
    names = label.dictionary.to_pylist()
    starts = np.flatnonzero(np.diff(2 * records + detected, prepend=-1)).tolist()
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        sizes = np.bincount(labels[start:stop], minlength=len(names)).tolist()
        counts = {name: size for name, size in zip(names, sizes, strict=True) if name and size}
        yield record[start].as_py(), Run(group, start, stop, bool(detected[start]), counts)
