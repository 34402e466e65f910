"""From the files, folders and URLs that a user names to recordings with distinct names."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from arrhy.base.errors import InputError, RecordError, TransientError
from arrhy.base.locations import is_http, is_local, normalise
from arrhy.records.formats.read import (
    PLAIN_SUFFIXES,
    SUFFIXES,
    WFDB,
    WFDB_PARTS,
    format_of,
    wfdb_header,
)
from arrhy.records.formats.sidecars import sidecar_names
from arrhy.records.formats.suffixes import stem_of, suffix_of
from arrhy.records.formats.wfdb_header import read_header
from arrhy.records.formats.wfdb_notes import NOTE_EXTENSIONS
from arrhy.records.sources.download import download_file, download_record
from arrhy.records.sources.listing import Origin, list_folder
from arrhy.records.sources.transport import Transport, open_transport


@dataclass(frozen=True)
class Input:
    """A recording's location, and the name that its outputs get."""

    location: str
    name: str


def find_inputs(paths: Sequence[str], endpoint: str | None = None) -> list[Input]:
    """Folders are searched with their subfolders. What does not exist fails later, by itself."""
    locations = [found for path in paths for found in _expand(normalise(path), endpoint)]
    locations = list(dict.fromkeys(locations))
    if not locations:
        raise InputError(
            f"Found no recordings in {', '.join(paths)}: no file ends in {PLAIN_SUFFIXES}."
        )
    return [Input(*pair) for pair in zip(locations, _distinct_names(locations), strict=True)]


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


def stamp_of_input(location: str) -> list[tuple[int, int]]:
    """The size and time of each of a local recording's files. A remote one goes by its address."""
    with suppress(OSError, RecordError):
        if is_local(location):
            path = Path(location)
            named = read_header(path).files if path.suffix.lower() == ".hea" else []
            return [
                (s.st_size, s.st_mtime_ns)
                for s in (path.with_name(n).stat() for n in (path.name, *named))
            ]
    return []


def _has(transport: Transport, stem: str, folder: str) -> bool:
    """Whether there is a WFDB header of this name."""
    with suppress(FileNotFoundError):
        return bool(download_file(transport, f"{stem}.hea", Path(folder, f"{stem}.hea")))
    return False


def _expand(location: str, endpoint: str | None) -> list[str]:
    if is_local(location):
        if header := wfdb_header(Path(location)):
            return [header.as_posix()]
        if not Path(location).is_dir():
            return [location]
    elif suffix_of(location) in SUFFIXES:
        return [location]
    try:
        records = list_folder(location, endpoint)
    except (TransientError, RecordError):
        return [location]
    found = sorted(f"{name}.hea" if format_of(name) == WFDB else name for name in records)
    return [f"{location}/{name}" for name in found] or ([] if is_local(location) else [location])


def _distinct_names(locations: Sequence[str]) -> list[str]:
    """A file's stem; where stems collide, even in case only, with its type, folder or a number."""
    paths = [PurePosixPath(unquote(each) if is_http(each) else each) for each in locations]
    names = [stem_of(path.name) for path in paths]
    for widen in (lambda p: f"{p.stem}-{p.suffix[1:]}", lambda p: f"{p.parent.name}-{p.stem}"):
        wider = [widen(path) for path in paths]
        counts, wider_counts = (Counter(map(str.casefold, each)) for each in (names, wider))
        names = [
            new if counts[old.casefold()] > 1 and wider_counts[new.casefold()] == 1 else old
            for old, new in zip(names, wider, strict=True)
        ]
    taken: set[str] = set()
    for place, name in enumerate(names):
        number = 1
        while names[place].casefold() in taken:
            number += 1
            names[place] = f"{name}-{number}"
        taken.add(names[place].casefold())
    return names
