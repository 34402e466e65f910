"""Parquet tables, partitioned by database.

A record's rows and its Entry are in one file, so one atomic write publishes both. A long record
has a file of its own. Short ones share one of a fixed number of files, chosen by name, so that no
record can be in two and training does not open thousands.
"""

import io
import json
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from arrhy.base.digests import key_of
from arrhy.base.errors import StoreError, one_line
from arrhy.base.versions import FORMAT_VERSION, check_format
from arrhy.records.databases import RecordId
from arrhy.store.entries import Entry
from arrhy.store.files import Store

SHORT_RECORD_S = 120.0
SHARED_FILES = 64
ROW_GROUP_ROWS = 4096
_FOOTER_KEY = b"arrhy"


def shared_slot(record: str) -> int:
    """Which shared file a short record belongs in."""
    return zlib.crc32(record.encode()) % SHARED_FILES


@dataclass(frozen=True)
class Stored:
    """A record's entry, and the file that holds its rows."""

    entry: Entry
    path: str


class TableWriter:
    """Writes one file of a table to a local path or buffer, a block of rows at a time."""

    def __init__(self, target: Path | IO[bytes]) -> None:
        self._target = target
        self._writer: pq.ParquetWriter | None = None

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
        if len(rows):
            self._writer.write_table(rows, row_group_size=ROW_GROUP_ROWS)

    def close(self, entries: Iterable[Entry]) -> None:
        if self._writer is None:
            raise RuntimeError("a table file needs at least one block of rows, even an empty one")
        footer = {"format": FORMAT_VERSION, "records": [entry.model_dump() for entry in entries]}
        self._writer.add_key_value_metadata({_FOOTER_KEY: json.dumps(footer)})
        self._writer.close()


@dataclass(frozen=True)
class Table:
    """A table by its folder's name, which holds the key of the settings that made it."""

    store: Store
    name: str

    @property
    def url(self) -> str:
        return self.store.url_of(f"tables/{self.name}")

    def index(self, database: str) -> dict[str, Stored]:
        """Every whole record of a database, by name, from the files' footers."""
        folder = self._folder(database)
        paths = [f"{folder}/{n}" for n in self.store.names(folder) if n.endswith(".parquet")]
        with ThreadPoolExecutor(16) as pool:
            footers = list(pool.map(self._entries, paths))
        return {
            entry.record: Stored(entry, path)
            for path, entries in zip(paths, footers, strict=True)
            for entry in entries
        }

    def own_entry(self, record: RecordId) -> Entry | None:
        """A record's entry, if it has a file of its own."""
        return next(iter(self._entries(self._own_path(record))), None)

    def put_long(self, record: RecordId, file: Path) -> None:
        """Publish a file written by a TableWriter."""
        shared = self._shared_path(record)
        if any(entry.record == record.record for entry in self._entries(shared)):
            self.store.update(shared, partial(self._merged, shared, {record.record: None}))
        self.store.upload(file, self._own_path(record))

    def put_short(self, records: Sequence[tuple[Entry, pa.Table]]) -> None:
        """Publish short records, with one write for each shared file that they fall in."""
        by_path: dict[str, dict[str, tuple[Entry, pa.Table] | None]] = defaultdict(dict)
        for entry, rows in records:
            self.store.remove(self._own_path(entry.id))
            by_path[self._shared_path(entry.id)][entry.record] = (entry, rows)
        for path, changes in by_path.items():
            self.store.update(path, partial(self._merged, path, changes))

    def _merged(
        self, path: str, changes: Mapping[str, tuple[Entry, pa.Table] | None], old: bytes | None
    ) -> bytes:
        entries = [change[0] for change in changes.values() if change]
        blocks = [change[1] for change in changes.values() if change]
        if old and (kept := self._parse_footer(path, io.BytesIO(old))):
            rows = pq.ParquetFile(io.BytesIO(old)).read()
            blocks.append(rows.filter(~pc.field("record").isin(list(changes))))
            entries += [entry for entry in kept if entry.record not in changes]
        schema = blocks[0].schema.remove_metadata()
        buffer = io.BytesIO()
        writer = TableWriter(buffer)
        writer.append(pa.concat_tables(block.cast(schema) for block in blocks).sort_by("record"))
        writer.close(sorted(entries, key=lambda entry: entry.record))
        return buffer.getvalue()

    def _entries(self, path: str) -> list[Entry]:
        try:
            return self.store.read_with(path, partial(self._parse_footer, path))
        except FileNotFoundError:
            return []

    def _parse_footer(self, path: str, file: IO[bytes]) -> list[Entry]:
        try:
            metadata = pq.read_metadata(file).metadata or {}
        except pa.ArrowInvalid:
            return []  # damaged from outside: its records count as not done, and are redone
        try:
            footer = json.loads(metadata.get(_FOOTER_KEY, "{}"))
            check_format(footer.get("format"), f"The table file {self.store.url_of(path)}")
            return [Entry.model_validate(entry) for entry in footer["records"]]
        except (json.JSONDecodeError, KeyError) as error:
            raise StoreError(f"{self.store.url_of(path)} is damaged: {one_line(error)}") from error

    def _folder(self, database: str) -> str:
        return f"tables/{self.name}/database={database}"

    def _own_path(self, record: RecordId) -> str:
        name = quote(record.record, safe="").replace("%", "+")
        if len(name) > 200:
            name = key_of(name, length=32)
        return f"{self._folder(record.database)}/record-{name}.parquet"

    def _shared_path(self, record: RecordId) -> str:
        return f"{self._folder(record.database)}/short-{shared_slot(record.record):02}.parquet"
