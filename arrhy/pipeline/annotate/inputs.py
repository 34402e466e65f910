"""From the files, folders and URLs that a user names to recordings with distinct names."""

import hashlib
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from arrhy.base.errors import InputError, RecordError, TransientError
from arrhy.base.locations import is_http, is_local, normalise
from arrhy.pipeline.settings import Settings
from arrhy.records.formats.read import (
    PLAIN_SUFFIXES,
    SUFFIXES,
    WFDB,
    WFDB_PARTS,
    format_of,
    open_recording,
    wfdb_header,
)
from arrhy.records.formats.sidecars import sidecar_names
from arrhy.records.formats.suffixes import may_be_a_stack, split_member, stem_of, suffix_of
from arrhy.records.formats.wfdb_notes import NOTE_EXTENSIONS
from arrhy.records.recording import Options, Recording
from arrhy.records.sources.download import download_file, download_record
from arrhy.records.sources.listing import Origin, list_folder, stamp_of_record, with_stamped_members
from arrhy.records.sources.members import fetch_member
from arrhy.records.sources.transport import Transport, open_transport

_MOST_IN_A_PACK, _PACK_BYTES = 256, 2**24


@dataclass(frozen=True, slots=True)
class Input:
    """A recording's location, and the name that its files of outputs get."""

    location: str
    name: str
    #: Its name within the folder that was given, as an ingest would call it.
    record: str = ""
    #: Its size, and a text that changes with its files; empty if its source gives none.
    stamp: str = ""
    #: Why it has not got its usual name.
    warning: str = ""

    @property
    def id(self) -> str:
        """It depends only on where the recording is."""
        return id_of_location(self.location)

    @property
    def size(self) -> int | None:
        return int(self.stamp.partition(" ")[0]) or None if self.stamp else None


def id_of_location(location: str) -> str:
    return hashlib.sha256(location.encode(errors="backslashreplace")).hexdigest()[:16]


def find_inputs(
    paths: Sequence[str], endpoint: str | None = None, may_be_empty: bool = False
) -> list[Input]:
    """Folders are searched with their subfolders. What does not exist fails later, by itself."""
    found: dict[str, tuple[str, str]] = {}
    for path in paths:
        for location, record, stamp in _expand(normalise(path), endpoint, may_be_empty):
            found.setdefault(location, (record, stamp))
    if not (found or may_be_empty):
        raise InputError(
            f"Found no recordings in {', '.join(paths)}: no file ends in {PLAIN_SUFFIXES}."
        )
    names = _distinct_names(list(found))
    return [Input(place, name, *found[place]) for place, name in zip(found, names, strict=True)]


def pack_inputs(items: Sequence[Input], workers: int) -> list[list[Input]]:
    """Short recordings in packs that outweigh the cost of a task, and a long one alone."""
    most, size = min(_MOST_IN_A_PACK, len(items) // (16 * workers)), 0
    packs: list[list[Input]] = []
    for item in items:
        size += item.size or _PACK_BYTES
        if not packs or size > _PACK_BYTES or len(packs[-1]) >= most:
            packs.append([])
            size = item.size or _PACK_BYTES
        packs[-1].append(item)
    return packs


@contextmanager
def on_this_machine(location: str, endpoint: str | None = None) -> Iterator[Path]:
    """The path of a recording, downloaded for the while if it is remote."""
    if is_local(location):
        yield Path(location)
        return
    root, _, name = location.rpartition("/")
    name = unquote(name) if is_http(location) else name
    file = PurePosixPath(PurePosixPath(name).name)
    with tempfile.TemporaryDirectory(prefix="arrhy-") as folder:
        stem = file.stem if file.suffix in WFDB_PARTS else file.name
        transport = open_transport(root, endpoint)
        if split_member(file.name)[1] is not None:
            yield fetch_member(transport, name, Path(folder))[0]
            return
        if format_of(file.name) == WFDB or (stem != file.name and _has(transport, stem, folder)):
            download_record(Origin(root, endpoint, {}), stem, Path(folder), NOTE_EXTENSIONS)
        else:
            try:
                download_file(transport, name, Path(folder, file))
            except FileNotFoundError as error:
                raise RecordError("there is no such file at that address") from error
            for sidecar in sidecar_names(name):
                with suppress(FileNotFoundError):
                    download_file(transport, sidecar, Path(folder, PurePosixPath(sidecar).name))
        yield Path(folder, file)


def _has(transport: Transport, stem: str, folder: str) -> bool:
    """Whether there is a WFDB header of this name."""
    with suppress(FileNotFoundError):
        return bool(download_file(transport, f"{stem}.hea", Path(folder, f"{stem}.hea")))
    return False


def _expand(location: str, endpoint: str | None, may_be_empty: bool) -> list[tuple[str, str, str]]:
    """Each recording's location, its name as a record, and its stamp."""
    if is_local(location):
        if header := wfdb_header(Path(location)):
            return [_alone(header.as_posix(), endpoint)]
        if not Path(location).is_dir():
            return _alone_or_members(location, endpoint)
    elif suffix_of(location) in SUFFIXES:
        return _alone_or_members(location, endpoint)
    try:
        records = list_folder(location, endpoint)
    except (TransientError, RecordError):
        return [(location, location.rpartition("/")[2], "")]
    found = [
        (f"{location}/{name}{'.hea' * (format_of(name) == WFDB)}", name, stamp)
        for name, stamp in records.items()
    ]
    found.sort(key=lambda each: split_member(each[0])[0])
    if found or is_local(location):
        return found
    _, _, stamp = alone = _alone(location, endpoint)  # it may be a WFDB record's name
    return [] if may_be_empty and not stamp else [alone]


def _alone(location: str, endpoint: str | None) -> tuple[str, str, str]:
    root, _, name = location.rpartition("/")
    name = unquote(name) if is_http(location) else name
    record = name.removesuffix(".hea")
    try:
        return location, record, stamp_of_record(open_transport(root or "/", endpoint), record)
    except InputError:
        return location, record, ""


def _alone_or_members(location: str, endpoint: str | None) -> list[tuple[str, str, str]]:
    _, record, stamp = alone = _alone(location, endpoint)
    if not (stamp or is_http(location)) or not may_be_a_stack(record):
        return [alone]
    transport = open_transport(location.rpartition("/")[0] or "/", endpoint)
    members = with_stamped_members(transport, {record: stamp})
    return [(location + name.removeprefix(record), name, own) for name, own in members.items()]


def usual_names(location: str) -> list[str]:
    """A file's stem; and for where stems collide, that with its type, and with its folder."""
    folder, _, name = (unquote(location) if is_http(location) else location).rpartition("/")
    stem, _, suffix = name.rpartition(".") if "." in name[1:] else (name, "", "")
    if split_member(name)[1] is not None:
        stem, suffix = stem_of(name), suffix_of(name)[1:]
    return [stem_of(name), f"{stem}-{suffix}", f"{folder.rpartition('/')[2]}-{stem}"]


def _distinct_names(locations: Sequence[str]) -> list[str]:
    """The first usual name that is no other's, even in case only; or else the stem with a number."""
    names, *widenings = (
        map(list, zip(*map(usual_names, locations), strict=True)) if locations else [[]]
    )
    for wider in widenings:
        counts, wider_counts = (Counter(map(str.casefold, each)) for each in (names, wider))
        names = [
            new if counts[old.casefold()] > 1 and wider_counts[new.casefold()] == 1 else old
            for old, new in zip(names, wider, strict=True)
        ]
    taken: set[str] = set()
    numbers: Counter[str] = Counter()
    for place, name in enumerate(names):
        while names[place].casefold() in taken:
            numbers[name] += 1
            names[place] = f"{name}-{numbers[name] + 1}"
        taken.add(names[place].casefold())
    return names


@contextmanager
def opened(item: Input, fs: float | None, settings: Settings) -> Iterator[Recording]:
    with on_this_machine(item.location, settings.source_endpoint) as path:
        yield open_recording(path, Options(fs, tuple(settings.lead), settings.table))
