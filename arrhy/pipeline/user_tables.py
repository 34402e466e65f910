"""The patients that `--patients` gives, and fetching a user's table."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from arrhy.base.errors import InputError, RecordError, TransientError
from arrhy.base.locations import is_local
from arrhy.base.retries import with_retries
from arrhy.pipeline.settings import Settings
from arrhy.records.databases import RecordId, find_database
from arrhy.records.side_tables import LARGEST_BYTES, read_patients
from arrhy.records.sources.transport import open_transport


def patients_given(
    given: str, settings: Settings, records: Sequence[RecordId], as_written: bool = False
) -> dict[RecordId, str]:
    if settings.patients_are_in_a_file:
        found = read_patients(fetch_table(given, settings), given, records, as_written)
        require_some(found, f"No row of {given} names", records, settings)
        return found
    unknown = [r for r in records if not find_database(r.database).patients.known] or records
    matches = ((record, re.search(given, record.record)) for record in unknown)
    found = {record: match[1 if match.re.groups else 0] for record, match in matches if match}
    found = {record: name for record, name in found.items() if name}
    require_some(found, f"The pattern {given} finds no patient in", unknown, settings)
    return found


def require_some(
    found: Mapping[RecordId, object], what: str, records: Sequence[RecordId], settings: Settings
) -> None:
    """A few chosen records may well be absent from a table of all."""
    if records and not found and not settings.records:
        raise InputError(f"{what} any of the records. They have names like {records[0].record}.")


def fetch_table(url: str, settings: Settings) -> bytes:
    too_large = InputError(f"{url} is over the limit of {LARGEST_BYTES // 10**6} MB.")
    if is_local(url) and Path(url).is_file() and Path(url).stat().st_size > LARGEST_BYTES:
        raise too_large
    root, _, name = url.rpartition("/")

    def attempt() -> bytes:
        data = bytearray()
        for block in open_transport(root or "/", settings.source_endpoint).blocks(name):
            data += block
            if len(data) > LARGEST_BYTES:
                raise too_large
        return bytes(data)

    try:
        return with_retries(attempt, attempts=3)
    except FileNotFoundError as error:
        raise InputError(f"There is no file {url}.") from error
    except (TransientError, RecordError) as error:
        raise InputError(f"Cannot read {url} ({error}).") from error
