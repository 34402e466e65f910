"""Parquet tables, partitioned by database.

A record's rows and its Entry are in one file, so one atomic write publishes both. A long record
has a file of its own. Short ones share files, chosen by their names, so that training does not
open thousands.
"""

import io
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from arrhy.base.digests import key_of
from arrhy.records.databases import RecordId
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.manifests import footers_in, refresh_manifest
from arrhy.store.table_files import Run, TableWriter, parse_footer, read_footer

SHORT_RECORD_S = 120.0
FEWEST_SHARED_FILES = 64
_RECORDS_A_SHARED_FILE = 128


def shared_files_for(n_records: int) -> int:
    """How many files a database's short records are spread over, so that none grows large."""
    return max(FEWEST_SHARED_FILES, 1 << (n_records // _RECORDS_A_SHARED_FILE).bit_length())


def shared_file_name(record: str, shared_files: int) -> str:
    slot = zlib.crc32(record.encode()) % shared_files
    of = f"-of-{shared_files}" if shared_files > FEWEST_SHARED_FILES else ""
    return f"short-{slot:02}{of}.parquet"


class Stored(NamedTuple):
    """A record's entry, the file that holds its rows, and where they lie in it."""

    entry: Entry
    path: str
    runs: Sequence[Run]


@dataclass(frozen=True)
class Table:
    """A table by its folder's name, which holds the key of the settings that made it."""

    store: Store
    name: str

    @property
    def url(self) -> str:
        return self.store.url_of(f"tables/{self.name}")

    def scan(self, database: str) -> Iterator[Stored]:
        """Every whole record of a database, from the table's manifest."""
        for path, footer in footers_in(self.store, self._folder(database)):
            for entry in footer.records:
                yield Stored(entry, path, footer.runs.get(entry.record, ()))

    def entries(self, database: str) -> dict[str, Entry]:
        return {stored.entry.record: stored.entry for stored in self.scan(database)}

    def refresh_manifest(self, database: str) -> None:
        refresh_manifest(self.store, self._folder(database))

    def own_entry(self, record: RecordId) -> Entry | None:
        """A record's entry, if it has a file of its own."""
        path = self.own_path(record)
        try:
            footer = parse_footer(self.store.read_with(path, read_footer), self.store.url_of(path))
        except FileNotFoundError:
            return None
        return next(iter(footer.records), None)

    def own_path(self, record: RecordId) -> str:
        name = quote(record.record, safe="").replace("%", "+")
        if len(name) > 200:
            name = key_of(name, length=32)
        return f"{self._folder(record.database)}/record-{name}.parquet"

    def shared_path(self, record: RecordId, shared_files: int) -> str:
        return f"{self._folder(record.database)}/{shared_file_name(record.record, shared_files)}"

    def put_long(self, record: RecordId, file: Path) -> None:
        """Publish a file written by a TableWriter."""
        self.store.upload(file, self.own_path(record))

    def put_short(self, records: Iterable[tuple[str, Entry, pa.Table]]) -> None:
        """Publish short records, each to its shared path, with one write for each path."""
        by_path: dict[str, dict[str, tuple[Entry, pa.Table] | None]] = defaultdict(dict)
        for path, entry, rows in records:
            by_path[path][entry.record] = (entry, rows)
        for path, changes in by_path.items():
            self.store.update(path, partial(self._merged, path, changes))

    def drop(self, record: RecordId, path: str) -> None:
        """Remove a record's rows from one file."""
        if path == self.own_path(record):
            self.store.remove(path)
        elif self.store.exists(path):
            self.store.update(path, partial(self._merged, path, {record.record: None}))

    def holds(self, path: str) -> bool:
        return path.startswith(f"tables/{self.name}/")

    def _merged(
        self, path: str, changes: Mapping[str, tuple[Entry, pa.Table] | None], old: bytes | None
    ) -> bytes:
        entries = [change[0] for change in changes.values() if change]
        blocks = [change[1] for change in changes.values() if change]
        if old and (footer := read_footer(io.BytesIO(old))):
            rows = pq.ParquetFile(io.BytesIO(old)).read()
            blocks.append(rows.filter(~pc.field("record").isin(list(changes))))
            kept = parse_footer(footer, self.store.url_of(path)).records
            entries += [entry for entry in kept if entry.record not in changes]
        if not blocks:
            return old or b""
        schema = blocks[0].schema.remove_metadata()
        buffer = io.BytesIO()
        writer = TableWriter(buffer)
        writer.append(pa.concat_tables(block.cast(schema) for block in blocks).sort_by("record"))
        writer.close(sorted(entries, key=lambda entry: entry.record))
        return buffer.getvalue()

    def _folder(self, database: str) -> str:
        return f"tables/{self.name}/database={database}"


def records_table(store: Store) -> Table:
    """The list of ingested records, whatever the settings were. It alone knows their patients."""
    return Table(store, "records")
