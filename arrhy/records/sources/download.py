"""Fetching one record's files from a source, verified."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from arrhy.base.digests import key_of, sha256_of
from arrhy.base.errors import RecordError, TransientError
from arrhy.base.retries import with_retries
from arrhy.records.formats.read import WFDB, format_of
from arrhy.records.formats.sidecars import sidecar_names
from arrhy.records.formats.suffixes import split_member, stem_of
from arrhy.records.formats.wfdb_header import read_header
from arrhy.records.sources.listing import Origin, check_record_name
from arrhy.records.sources.members import fetch_member
from arrhy.records.sources.transport import Resume, Transport, open_transport


@dataclass(frozen=True)
class RawFile:
    """A verified file. `stamp` is its listed checksum, or else the source's cheap sign of change."""

    sha256: str
    stamp: str = ""


def annotation_names(record: str, extension: str) -> list[str]:
    """What a record's annotation file may be called: for `a.edf`, `a.edf.atr` or `a.atr`."""
    name = record.rpartition("/")[2]
    stems = [name] if format_of(name) == WFDB else [name, stem_of(name)]
    return [f"{stem}.{extension}" for stem in stems]


def download_record(
    origin: Origin, record: str, folder: Path, extensions: Sequence[str] = ()
) -> dict[str, RawFile]:
    """Copy a record into `folder`, its main file first, with any annotations of these extensions.

    A signal file that the source neither has nor lists among its checksums is left out: such a
    database publishes labels alone.
    """
    check_record_name(record)
    transport = open_transport(origin.root, origin.endpoint)
    if split_member(record)[1] is not None:
        path, stamp = fetch_member(transport, record, folder)
        return {path.name: RawFile(sha256_of(path), stamp)}
    prefix, stem = record[: record.rfind("/") + 1], record.rpartition("/")[2]
    files: dict[str, RawFile] = {}

    def fetch(name: str) -> None:
        expected = origin.checksums.get(prefix + name)
        files[name] = download_file(transport, prefix + name, folder / name, expected)

    annotations = [name for each in extensions for name in annotation_names(record, each)]
    annotations += sidecar_names(stem)
    wanted = [f"{stem}.hea" if format_of(stem) == WFDB else stem]
    wanted += [name for name in annotations if prefix + name in origin.checksums]
    for name in wanted:
        try:
            fetch(name)
        except FileNotFoundError as error:
            is_unpublished = prefix + wanted[0] in origin.checksums and name.endswith(".dat")
            if not is_unpublished or prefix + name in origin.checksums:
                raise RecordError(f"{name} is missing from the source") from error
        if name.endswith(".hea"):
            wanted += [named for named in read_header(folder / name).files if named not in wanted]
    for name in (name for name in annotations if name not in files):
        with suppress(FileNotFoundError):
            fetch(name)
    return files


def download_file(
    transport: Transport, name: str, target: Path, expected: str | None = None
) -> RawFile:
    """Copy one file, going on where a transfer was cut, and check it against a SHA-256."""
    # A second download tells a damaged transfer from a damaged source.
    for _ in range(2):
        try:
            # The stamp is taken first: a file that changes meanwhile is seen as changed later.
            stamp = "" if expected else with_retries(lambda: transport.stamp(name))
            _copy(transport, name, target.with_name(".download"), is_checked=bool(expected))
        except TransientError as error:
            raise RecordError(f"the download kept failing ({error})") from error
        checksum = sha256_of(target.with_name(".download").replace(target))
        if expected in (None, checksum):
            return RawFile(checksum, expected or stamp)
    raise RecordError(
        f"{target.name} is corrupt or truncated: its SHA-256 checksum is not the one that "
        "SHA256SUMS.txt lists"
    )


def checksum_of(sha256s: Mapping[str, str]) -> str:
    """One checksum for a record, from those of its files by name."""
    return key_of(dict(sha256s), length=16)


def stamp_of(stamps: Iterable[str | None]) -> str:
    """One stamp for a record's files; empty if any has none."""
    listed = list(stamps)
    return key_of(listed) if all(listed) else ""


def _copy(transport: Transport, name: str, target: Path, is_checked: bool) -> None:
    resume = Resume()

    def attempt() -> None:
        if not (is_checked or resume.version):  # nothing would show that the file had changed
            resume.offset = 0
        for block in transport.blocks(name, resume):
            file.seek(resume.offset)
            resume.offset += file.write(block)
        file.truncate(resume.offset)

    with target.open("wb") as file:
        while True:
            before = resume.offset
            try:
                return with_retries(attempt)
            except TransientError:
                if resume.offset <= before:  # a download that still advances gets more attempts
                    raise
