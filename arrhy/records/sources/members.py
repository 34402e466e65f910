"""The recordings of a stack at a source. Each is fetched by itself, as a small file of its own."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from arrhy.base.errors import RecordError, TransientError
from arrhy.base.retries import with_retries
from arrhy.records.formats.suffixes import may_be_a_stack, split_member, stem_of
from arrhy.records.sources.transport import Transport

_THREADS = 4


def with_members(transport: Transport, records: Sequence[str]) -> list[str]:
    """In place of each stack, FILE#0, FILE#1 and so on."""
    if not (arrays := list(filter(may_be_a_stack, records))):
        return list(records)
    from arrhy.records.formats.stacks import count_recordings

    def count(name: str) -> int:
        with suppress(OSError, RecordError, TransientError), transport.opened(name) as file:
            return count_recordings(file)
        return 0

    with ThreadPoolExecutor(_THREADS) as pool:
        counts = dict(zip(arrays, pool.map(count, arrays), strict=True))
    return [
        member
        for name in records
        for member in [f"{name}#{number}" for number in range(counts.get(name, 0))] or [name]
    ]


def fetch_member(transport: Transport, record: str, folder: Path) -> tuple[Path, str]:
    """A NumPy archive of that recording alone, and the stamp of its stack."""
    from arrhy.records.formats.stacks import as_archive, member_of

    name, number = split_member(record)

    def fetch() -> tuple[bytes, str]:
        stamp = transport.stamp(name)
        with transport.opened(name) as file:
            return as_archive(member_of(file, number or 0, stamp and f"{name} {stamp}")), stamp

    try:
        content, stamp = with_retries(fetch)
    except FileNotFoundError as error:
        raise RecordError(f"{name} is missing from the source") from error
    except TransientError as error:
        raise RecordError(f"the download kept failing ({error})") from error
    (path := folder / f"{stem_of(record.rpartition('/')[2])}.npz").write_bytes(content)
    return path, stamp
