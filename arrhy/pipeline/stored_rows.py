"""The stored rows of a method for some ingested records."""

from collections.abc import Sequence

from arrhy.methods.catalogue import find_method
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import method_output
from arrhy.store.entries import Entry
from arrhy.store.rows import Rows, index_rows


def rows_of(
    entries: Sequence[Entry], method: str, settings: Settings, detected: bool = False
) -> Rows:
    """The rows at the records' reference peaks, or at their detections."""
    table = method_output(settings, method).table
    databases = {entry.database for entry in entries}
    held = (stored for database in databases for stored in table.scan(database))
    return index_rows(
        table.store, entries, held, find_method(method).targets.class_map.classes, detected
    )
