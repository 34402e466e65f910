"""The stored rows of a method for some ingested records."""

from collections.abc import Sequence

from arrhy.base.errors import StoreError
from arrhy.methods.catalogue import find_method
from arrhy.pipeline.outputs import method_output
from arrhy.pipeline.settings import Settings
from arrhy.store.entries import Entry
from arrhy.store.rows import Rows, index_rows


def rows_of(
    entries: Sequence[Entry], method: str, settings: Settings, detected: bool = False
) -> Rows:
    """The rows at the records' reference peaks, or at their detections."""
    table = method_output(settings, method).table
    indexes = {database: table.index(database) for database in {e.database for e in entries}}
    records = []
    for entry in sorted(entries, key=lambda entry: entry.id):
        stored = indexes[entry.database].get(entry.record)
        if not stored or stored.entry.checksum != entry.checksum:
            raise StoreError(f"{entry.id} changed in the store while in use. Run again.")
        records.append(stored)
    return index_rows(table.store, records, find_method(method).classes, detected)
