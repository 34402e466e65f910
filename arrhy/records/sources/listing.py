"""What a source holds: a database's records, and the checksums of their files."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from arrhy.base.errors import InputError, RecordError, TransientError, unknown_name
from arrhy.base.locations import STORE_MARKER, is_http, is_local
from arrhy.base.retries import with_retries
from arrhy.base.text import decode_text
from arrhy.records.databases import DATABASES, Database
from arrhy.records.sources.transport import Transport, open_transport

# Few attempts, so that a wrong address is reported within seconds.
_LISTING_ATTEMPTS = 4
_FOLDERS_PROBED = 12
_OFFLINE_REMEDY = "Point --source at a mirror or a folder of records, or try `arrhy demo` offline."


@dataclass(frozen=True)
class Origin:
    """Where one record's files are, and the SHA-256 that the source publishes for them."""

    root: str
    endpoint: str | None
    checksums: Mapping[str, str]


@dataclass(frozen=True)
class Listing:
    """One database at a source."""

    root: str
    endpoint: str | None
    records: tuple[str, ...]
    checksums: Mapping[str, str] = field(default_factory=dict)
    #: Every file with its stamp, where the source can be listed.
    stamps: Mapping[str, str] | None = None

    def origin(self, record: str) -> Origin:
        """What a worker needs to fetch a record, without the checksums of all the others."""
        own = self._files_by_stem.get(record, [])
        # Segments and shared signal files belong to no record's stem.
        shared = self._unowned_by_folder.get(record.rpartition("/")[0], [])
        return Origin(self.root, self.endpoint, {n: self.checksums[n] for n in own + shared})

    @cached_property
    def _files_by_stem(self) -> dict[str, list[str]]:
        files: dict[str, list[str]] = defaultdict(list)
        for name in self.checksums:
            files[name.rpartition(".")[0]].append(name)
        return files

    @cached_property
    def _unowned_by_folder(self) -> dict[str, list[str]]:
        files: dict[str, list[str]] = defaultdict(list)
        for stem in self._files_by_stem.keys() - set(self.records):
            files[stem.rpartition("/")[0]] += self._files_by_stem[stem]
        return files


def list_database(source: str, database: Database, endpoint: str | None = None) -> Listing:
    """Find a database under a root laid out like PhysioNet, or in a plain folder of records."""
    if is_local(source) and not Path(source).is_dir():
        raise InputError(f"The source folder {source} does not exist. Check --source.")
    transport = open_transport(source, endpoint)
    try:
        if listing := _list(f"{source}/{database.name}/{database.version}", endpoint):
            return listing
        if versions := _versions(transport, database.name):
            raise InputError(
                f"{source} has no version {database.version} of {database.name}. "
                f"Use {database.name}/{versions[-1]}."
            )
        if listing := _list(f"{source}/{database.name}", endpoint):
            return listing
        folders = transport.folders()
        is_mirror = any(_versions(transport, name) for name in folders[:_FOLDERS_PROBED])
        if not is_mirror and (listing := _list(source, endpoint)):
            return listing
    except (TransientError, RecordError) as error:
        raise InputError(
            f"Cannot reach the source {source} ({error}). {_OFFLINE_REMEDY}"
        ) from error
    remedy = f"Nothing of that name is at {source}: check --source, or give NAME/VERSION."
    if database.name in DATABASES:
        raise InputError(f"Found no records of {database.name}. {remedy}")
    raise unknown_name("database", database.name, folders if is_mirror else DATABASES, remedy)


def list_folder(root: str, endpoint: str | None) -> tuple[list[str], list[str]]:
    """The WFDB records under a folder, and all its files. Over HTTP, only what RECORDS lists."""
    transport = open_transport(root, endpoint)
    files = _walk(transport)
    if files is None:
        return [name for name in _read_records(transport) if ".." not in name], []
    return _records_among(transport, list(files)), list(files)


def check_record_name(name: str) -> None:
    """Refuse a name that could lead outside the source or the store."""
    parts = name.split("/")
    if any(part in ("", ".", "..") for part in parts) or re.search(r"[\\:\x00-\x1f]", name):
        raise RecordError("its name leads outside the database's folder")


def _list(root: str, endpoint: str | None) -> Listing | None:
    transport = open_transport(root, endpoint)
    records = _read_records(transport)
    if not records and is_http(root):
        return None
    checksums = _parse_checksums(_read_text(transport, "SHA256SUMS.txt") or "")
    if records and checksums:
        return Listing(root, endpoint, tuple(records), checksums)
    stamps = _walk(transport)
    if not records and stamps:
        records = _records_among(transport, list(stamps))
    return Listing(root, endpoint, tuple(records), checksums, stamps) if records else None


def _walk(transport: Transport) -> dict[str, str] | None:
    """Every file with its stamp, but for the copies in any store that lies under the source."""
    stamps = with_retries(transport.walk, _LISTING_ATTEMPTS)
    marker = f"/{STORE_MARKER}"
    stores = tuple(
        name.removesuffix(STORE_MARKER) for name in stamps or () if name.endswith(marker)
    )
    return stamps and {name: stamp for name, stamp in stamps.items() if not name.startswith(stores)}


def _read_text(transport: Transport, name: str) -> str | None:
    try:
        data = with_retries(lambda: b"".join(transport.blocks(name)), _LISTING_ATTEMPTS)
    except FileNotFoundError:
        return None
    text = decode_text(data)
    # Some servers answer every unknown path with a web page.
    return None if text.lstrip().startswith("<") else text


def _read_records(transport: Transport, folder: str = "") -> list[str]:
    """The names in RECORDS. An entry that ends in a slash is a folder with its own RECORDS."""
    records: list[str] = []
    for line in (_read_text(transport, f"{folder}RECORDS") or "").splitlines():
        name = line.strip().removeprefix("./").removesuffix(".hea")
        if not name or name.startswith("#"):
            continue
        nested: list[str] = []
        if name.endswith("/") and folder.count("/") < 8:
            with suppress(RecordError):
                check_record_name(name[:-1])
                nested = _read_records(transport, folder + name)
        records += nested or [folder + name]
    return list(dict.fromkeys(records))


def _parse_checksums(text: str) -> dict[str, str]:
    lines = re.findall(r"^\s*([0-9a-fA-F]{64})\s+\*?(?:\./)?(.+?)\s*$", text, re.MULTILINE)
    return {name: checksum.lower() for checksum, name in lines}


def _records_among(transport: Transport, files: Sequence[str]) -> list[str]:
    """Records by their headers, less hidden files and the segments of other records."""
    stems = {name[:-4] for name in files if name.endswith(".hea") and "/." not in f"/{name}"}
    has_signal = {name[:-4] for name in files if name.endswith((".dat", ".mat"))}
    for stem in stems - has_signal:
        lines = [line.split() for line in (_read_text(transport, f"{stem}.hea") or "").splitlines()]
        names = [line[0] for line in lines if line and not line[0].startswith("#")]
        if names and "/" in names[0]:
            folder = stem[: stem.rfind("/") + 1]
            stems -= {folder + segment for segment in names[1:]}
    return sorted(stems)


def _versions(transport: Transport, database: str) -> list[str]:
    return [name for name in transport.folders(database) if re.fullmatch(r"\d+\.\d+\.\d+", name)]
