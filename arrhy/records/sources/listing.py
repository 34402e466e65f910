"""What a source holds: a database's records, and the checksums of their files."""

import posixpath
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

from arrhy.base import locations
from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, RecordError, TransientError, unknown_name
from arrhy.base.locations import STORE_MARKER, is_local
from arrhy.base.retries import with_retries
from arrhy.base.text import decode_lines, decode_text
from arrhy.records.databases import DATABASES, REVIEWED_DATABASE, Database
from arrhy.records.formats.read import WFDB, WFDB_PARTS, format_of
from arrhy.records.formats.sidecars import sidecar_names
from arrhy.records.formats.suffixes import split_member, stem_of
from arrhy.records.sources.members import with_members
from arrhy.records.sources.transport import Transport, open_transport

#: Requests at once, in a listing and by default in all workers together. PhysioNet's host times
#: out at about three times as many.
CONNECTIONS = 8
# Few attempts, so that a wrong address is reported within seconds.
_LISTING_ATTEMPTS = 4
_FOLDERS_PROBED = 12
_DEEPEST_FOLDER = 8
_OFFLINE_REMEDY = "Point --source at a mirror or a folder of records, or try `arrhy demo` offline."
_NOT_RECORDINGS = re.compile(
    r"(^|/)(\.|~\$|(sha256sums|readme|licen[cs]e|records\.|annotators)[^/]*$)"
    r"|\.(beats|episodes|rhythms)\.csv$|(^|/)arrhy-summary\.csv$"
)


@dataclass(frozen=True, slots=True)
class Origin:
    """Where one record's files are, and the SHA-256 that the source publishes for them."""

    root: str
    endpoint: str | None
    checksums: Mapping[str, str]


@dataclass(frozen=True)
class Listing:
    """One database at a source. Folders that hold no wanted record may be left out."""

    root: str
    endpoint: str | None
    records: tuple[str, ...]
    checksums: Mapping[str, str] = field(default_factory=dict)
    #: Every file with its stamp, where the source can be listed.
    stamps: Mapping[str, str] | None = None
    #: Whether the records were found by their extensions, and not named by a list.
    is_discovered: bool = False

    def origin(self, record: str) -> Origin:
        """What a worker needs to fetch a record, without the checksums of all the others."""
        stem = record if format_of(record) == WFDB else stem_of(record)
        low, high = (bisect_left(self._files, stem + mark) for mark in "./")
        # Segments and shared signal files belong to no record's stem.
        names = self._files[low:high] + self._unowned.get(record.rpartition("/")[0], [])
        return Origin(self.root, self.endpoint, {name: self.checksums[name] for name in names})

    def read(self, name: str) -> bytes | None:
        """A file of the database that is no record's; also if the root is that file's folder."""
        transport = open_transport(self.root, self.endpoint)
        found = (_read(transport, each) for each in (name, name.rpartition("/")[2]))
        try:
            return next(filter(None, found), None)
        except (TransientError, RecordError) as error:
            raise InputError(f"Cannot read {name} at {self.root} ({error}).") from error

    @cached_property
    def _files(self) -> list[str]:
        return sorted(self.checksums)

    @cached_property
    def _unowned(self) -> dict[str, list[str]]:
        files, records = defaultdict(list), set(self.records)
        for name in self.checksums:
            if name.endswith((".hea", ".dat", ".mat")) and name[:-4] not in records:
                files[name.rpartition("/")[0]].append(name)
        return files


def list_database(
    source: str | None,
    database: Database,
    endpoint: str | None = None,
    wanted: Sequence[str] = (),
    connections: int = CONNECTIONS,
) -> Listing:
    """Find a database under a root laid out like PhysioNet, or in a plain folder of records.

    With no source, PhysioNet's open bucket is tried, and then its host. With `wanted` records,
    only the folders that could hold them are read.
    """
    *firsts, last = [source] if source else locations.DEFAULT_SOURCES
    look = partial(
        _list, endpoint=endpoint, lists=database.record_lists, wanted=wanted, threads=connections
    )
    for root in firsts:
        with suppress(TransientError, InputError):
            if listing := look(f"{root}/{database.name}/{database.version}"):
                return listing
    return _find(last, database, open_transport(last, endpoint), look)


def list_folder(root: str, endpoint: str | None) -> dict[str, str]:
    """The recordings under a folder, each with its stamp. Over HTTP, only what RECORDS lists."""
    transport = open_transport(root, endpoint)
    if (files := _walk(transport)) is not None:
        names = _records_among(transport, list(files))
        return with_stamped_members(
            transport, {n: stamp_of_record(transport, n, files) for n in names}
        )
    names = [name for name in _read_records(transport, ["RECORDS"]) if ".." not in name]
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        stamps = dict(zip(names, pool.map(partial(stamp_of_record, transport), names), strict=True))
    return with_stamped_members(transport, stamps)


def with_stamped_members(transport: Transport, stamps: Mapping[str, str]) -> dict[str, str]:
    """A recording of a stack changes with its file, and has its share of that file's size."""
    files = {name: split_member(name)[0] for name in with_members(transport, list(stamps))}
    counts, found = Counter(files.values()), {}
    for name, file in files.items():
        size, _, rest = (stamp := stamps.get(name) or stamps.get(file, "")).partition(" ")
        found[name] = stamp and f"{int(size) // counts[file]} {rest}"
    return found


def stamp_of_record(
    transport: Transport, name: str, listed: Mapping[str, str] | None = None
) -> str:
    """Its size in bytes, and a text that changes when one of its files does; empty if unknown.

    `listed` has the stamps of all files under the root, where it can be listed.
    """

    def stamps_of(*files: str) -> list[str]:
        found = []
        for file in (file for file in files if listed is None or file in listed):
            with suppress(FileNotFoundError):
                found.append((listed or {}).get(file) or transport.stamp(file))
        return found

    try:
        if format_of(name) != WFDB:
            stamps = stamps_of(split_member(name)[0], *sidecar_names(name))
        elif len(stamps := stamps_of(*(name + part for part in WFDB_PARTS))) == 1:
            # Its header names other signal files, or segments.
            folder = name[: name.rfind("/") + 1]
            named = dict.fromkeys(
                line.split()[0] for line in _read_lines(transport, f"{name}.hea")[1:]
            )
            stamps += stamps_of(
                *(folder + n + end for n in named if _is_inside(n) for end in ("", *WFDB_PARTS))
            )
    except (TransientError, RecordError):
        return ""
    sizes = [stamp.partition(" ")[0] for stamp in stamps]
    return (
        f"{sum(int(size) for size in sizes if size.isdigit())} {key_of(stamps)}"
        if stamps and all(stamps)
        else ""
    )


def _find(
    source: str, database: Database, transport: Transport, look: Callable[[str], Listing | None]
) -> Listing:
    if is_local(source) and not Path(source).is_dir():
        raise InputError(f"The source folder {source} does not exist. Check --source.")
    try:
        if listing := look(f"{source}/{database.name}/{database.version}"):
            return listing
        if versions := _versions(transport, database.name):
            raise InputError(
                f"{source} has no records in version {database.version} of {database.name}. "
                f"Use {database.name}/{versions[-1]}."
            )
        if listing := look(f"{source}/{database.name}"):
            return listing
        folders = transport.folders()
        is_mirror = any(_versions(transport, name) for name in folders[:_FOLDERS_PROBED])
        if not is_mirror and (listing := look(source)):
            return listing
    except RecordError as error:
        raise InputError(f"Cannot read the source {source}: {error}.") from error
    except TransientError as error:
        raise InputError(
            f"Cannot reach the source {source} ({error}). {_OFFLINE_REMEDY}"
        ) from error
    remedy = f"Nothing of that name is at {source}: check --source, or give NAME/VERSION."
    if database.name == REVIEWED_DATABASE:
        remedy = f"No finished review is at {source}: give their folder as --reviewed."
    if database.name in DATABASES:
        raise InputError(f"Found no records of {database.name}. {remedy}")
    raise unknown_name("database", database.name, folders if is_mirror else DATABASES, remedy)


def check_record_name(name: str) -> None:
    """Refuse a name that could lead outside the source or the store."""
    if not _is_inside(name):
        raise RecordError("its name leads outside the database's folder")


def _list(
    root: str, endpoint: str | None, lists: Sequence[str], wanted: Sequence[str], threads: int
) -> Listing | None:
    transport = open_transport(root, endpoint)
    records = _read_records(transport, lists, wanted, threads)
    records = records or _read_records(transport, ["RECORDS"], wanted, threads)
    opened = (name for name in records if wanted and not name.endswith("/"))
    folders = {name[: name.rfind("/") + 1] for name in opened}
    checksums = with_retries(lambda: _read_checksums(transport, folders), _LISTING_ATTEMPTS)
    if records and checksums:
        return Listing(
            root,
            endpoint,
            tuple(with_members(transport, [*_unfused(records, checksums)])),
            checksums,
        )
    stamps = _walk(transport, posixpath.commonpath([f"/{name}" for name in folders or [""]])[1:])
    if records:
        return Listing(root, endpoint, tuple(with_members(transport, records)), checksums, stamps)
    records = _records_among(transport, list(checksums if stamps is None else stamps))
    records = with_members(transport, records)
    return Listing(root, endpoint, tuple(records), checksums, stamps, True) if records else None


def _walk(transport: Transport, folder: str = "") -> dict[str, str] | None:
    """Every file with its stamp, but for the copies in any store that lies under the source."""
    if ".." in folder.split("/"):
        folder = ""
    stamps = with_retries(lambda: transport.walk(folder), _LISTING_ATTEMPTS)
    marker = f"/{STORE_MARKER}"
    stores = tuple(
        name.removesuffix(STORE_MARKER) for name in stamps or () if name.endswith(marker)
    )
    return stamps and {name: stamp for name, stamp in stamps.items() if not name.startswith(stores)}


def _read(transport: Transport, name: str) -> bytes | None:
    try:
        data = with_retries(lambda: b"".join(transport.blocks(name)), _LISTING_ATTEMPTS)
    except FileNotFoundError:
        return None
    # Some servers answer every unknown path with a web page.
    return None if data[:200].lstrip().startswith(b"<") else data


def _read_lines(transport: Transport, name: str) -> list[str]:
    lines = (line.strip() for line in decode_text(_read(transport, name) or b"").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _read_records(
    transport: Transport,
    lists: Sequence[str],
    wanted: Sequence[str] = (),
    threads: int = CONNECTIONS,
) -> list[str]:
    """The names in some lists. An entry that ends in a slash is a folder with its own RECORDS."""
    records: list[str] = []
    with ThreadPoolExecutor(threads) as pool:
        for depth in range(_DEEPEST_FOLDER):
            nested = []
            for path, lines in zip(
                lists, pool.map(partial(_read_lines, transport), lists), strict=True
            ):
                folder = path[: path.rfind("/") + 1]
                records += [folder] * (depth > 0 and not lines)  # its task will report it
                for line in lines:
                    name = folder + line.removeprefix("./").removesuffix(".hea")
                    if not (name.endswith("/") and _is_inside(name[:-1])):
                        records.append(name)
                    elif not wanted or any(_could_hold(name, each) for each in wanted):
                        nested.append(f"{name}RECORDS")
                    else:
                        records.append(name)
            lists = nested
    return list(dict.fromkeys(records))


def _could_hold(folder: str, wanted: str) -> bool:
    """Whether a wanted record or folder lies in a folder, or the folder in it."""
    return wanted.startswith(folder) or folder.startswith(f"{wanted.rstrip('/')}/")


def _is_inside(name: str) -> bool:
    parts = name.split("/")
    return not (
        any(part in ("", ".", "..") for part in parts) or re.search(r"[\\:\x00-\x1f]", name)
    )


def _read_checksums(transport: Transport, folders: set[str]) -> dict[str, str]:
    """SHA256SUMS.txt, which may have millions of lines; with `folders`, only those of their files."""
    checksums = {}
    with suppress(FileNotFoundError):
        for line in decode_lines(transport.blocks("SHA256SUMS.txt")):
            if found := re.fullmatch(r"([0-9a-fA-F]{64})\s+\*?(?:\./)?(.+)", line.strip()):
                name = found[2]
                if not folders or name[: name.rfind("/") + 1] in folders:
                    checksums[name] = found[1].lower()
    return checksums


def _unfused(records: Sequence[str], checksums: Mapping[str, str]) -> Iterator[str]:
    """A list made by joining two has two names on one line, which the checksums can part."""
    for name in records:
        cuts = range(0 if f"{name}.hea" in checksums or name.endswith("/") else len(name))
        parts = ([name[:cut], name[cut:]] for cut in cuts)
        yield from next((p for p in parts if all(f"{n}.hea" in checksums for n in p)), [name])


def _records_among(transport: Transport, files: Sequence[str]) -> list[str]:
    """WFDB records, less the segments of others; and the files of any other format."""
    files = [name for name in files if not _NOT_RECORDINGS.search(name.lower())]
    stems = {name[:-4] for name in files if name.endswith(".hea")}
    headed = set(stems)
    has_signal = {name[:-4] for name in files if name.endswith((".dat", ".mat"))}
    for stem in stems - has_signal:
        names = [line.split()[0] for line in _read_lines(transport, f"{stem}.hea")]
        if names and "/" in names[0]:
            folder = stem[: stem.rfind("/") + 1]
            stems -= {folder + segment for segment in names[1:]}
    parts = {stem + suffix for stem in headed for suffix in WFDB_PARTS}
    # A header may name a signal file that has another stem. Only far from any is that text.
    parts |= {name for name in files if headed and name.endswith(".dat")}
    return sorted([*stems, *(n for n in files if format_of(n) != WFDB and n not in parts)])


def _versions(transport: Transport, database: str) -> list[str]:
    return [name for name in transport.folders(database) if re.fullmatch(r"\d+\.\d+(\.\d+)?", name)]
