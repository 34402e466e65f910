"""Fetching one record's files from a source, verified."""

import hashlib
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from arrhy.base.errors import RecordError, TransientError
from arrhy.base.retries import with_retries
from arrhy.records.formats.wfdb_files import files_named_by
from arrhy.records.sources.listing import Origin, check_record_name
from arrhy.records.sources.transport import Transport, open_transport

REFERENCE_EXTENSION = "atr"


class RawFile(BaseModel, frozen=True):
    """A verified file. `stamp` is the source's cheap sign of change, where it lists no checksum."""

    sha256: str
    stamp: str = ""


def download_record(origin: Origin, record: str, folder: Path) -> dict[str, RawFile]:
    """Copy a record's header, signals and reference annotations into `folder`."""
    check_record_name(record)
    transport = open_transport(origin.root, origin.endpoint)
    prefix, stem = record[: record.rfind("/") + 1], record.rpartition("/")[2]
    files: dict[str, RawFile] = {}

    def fetch(name: str) -> None:
        expected = origin.checksums.get(prefix + name)
        files[name] = download_file(transport, prefix + name, folder / name, expected)

    wanted = [f"{stem}.hea"]
    reference = f"{stem}.{REFERENCE_EXTENSION}"
    if prefix + reference in origin.checksums:
        wanted.append(reference)
    for name in wanted:
        try:
            fetch(name)
        except FileNotFoundError as error:
            raise RecordError(f"{name} is missing from the source") from error
        if name.endswith(".hea"):
            wanted += [named for named in files_named_by(folder / name) if named not in wanted]
    if reference not in files:
        with suppress(FileNotFoundError):
            fetch(reference)
    return files


def download_file(
    transport: Transport, name: str, target: Path, expected: str | None = None
) -> RawFile:
    """Copy one file, with retries, and check it against the `expected` SHA-256."""

    def attempt() -> RawFile:
        # The stamp is taken first: a file that changes meanwhile is then seen as changed later.
        stamp = "" if expected else transport.stamp(name)
        digest = hashlib.sha256()
        partial = target.with_name(".download")
        with partial.open("wb") as file:
            for block in transport.blocks(name):
                digest.update(block)
                file.write(block)
        partial.replace(target)
        return RawFile(sha256=digest.hexdigest(), stamp=stamp)

    # A second download tells a damaged transfer from a damaged source.
    for _ in range(2):
        try:
            fetched = with_retries(attempt)
        except TransientError as error:
            raise RecordError(f"the download kept failing ({error})") from error
        if expected in (None, fetched.sha256):
            return fetched
    raise RecordError(
        f"{target.name} is corrupt or truncated: its SHA-256 checksum is not the one that "
        "SHA256SUMS.txt lists"
    )
