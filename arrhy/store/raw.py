"""The store's verified copy of each record's source files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from arrhy.records.databases import find_database
from arrhy.records.formats.read import open_recording
from arrhy.records.formats.wfdb_header import header_comments
from arrhy.records.labels.reference import Reference, read_reference
from arrhy.records.leads import choose_leads
from arrhy.records.recording import Options, Recording
from arrhy.records.sources.download import annotation_names
from arrhy.store.entries import Entry
from arrhy.store.files import Store


def save_raw(store: Store, entry: Entry, folder: Path) -> None:
    """Copy a record's files into the store, under their checksum, so none is ever overwritten."""
    for name in entry.files:
        store.upload(folder / name, f"{raw_path(entry)}/{name}")


def has_raw(store: Store, entry: Entry) -> bool:
    return set(entry.files) <= set(store.names(raw_path(entry)))


@contextmanager
def raw_folder(store: Store, entry: Entry) -> Iterator[Path]:
    """A local folder that holds the record's files."""
    with store.local_folder(raw_path(entry), list(entry.files)) as folder:
        yield folder


def recording_in(folder: Path, entry: Entry, leads: Sequence[str] = ()) -> Recording:
    return open_recording(
        folder / entry.files[0], Options(entry.reading.fs, tuple(leads), entry.reading.table)
    )


def ingested_channels(recording: Recording, entry: Entry, leads: Sequence[str]) -> tuple[int, ...]:
    """Those that the record's rows were made from, where their names tell them apart."""
    is_clear = entry.leads and all(recording.leads.count(name) == 1 for name in entry.leads)
    return choose_leads(recording.leads, leads or (entry.leads if is_clear else ()))


def reference_in(folder: Path, entry: Entry) -> Reference:
    """A record's annotations and labels; empty if it has none."""
    main = folder / entry.files[0]
    return read_reference(
        {extension: folder / name for extension, name in _annotation_files(entry).items()},
        entry.record.rpartition("/")[2],
        header_comments(main) if main.suffix == ".hea" else (),
        entry.fs,
        entry.n_samples,
        find_database(entry.database).labels,
        entry.reading,
    )


def load_reference(store: Store, entry: Entry) -> Reference:
    """A stored record's reference, without fetching its signals."""
    headers = [name for name in entry.files[:1] if name.endswith(".hea")]
    with store.local_folder(
        raw_path(entry), [*headers, *_annotation_files(entry).values()]
    ) as folder:
        return reference_in(folder, entry)


def _annotation_files(entry: Entry) -> dict[str, str]:
    return {
        extension: name
        for extension in find_database(entry.database).labels.extensions(entry.reading)
        for name in reversed(annotation_names(entry.record, extension))
        if name in entry.files
    }


def raw_path(entry: Entry) -> str:
    return f"raw/{entry.database}/{entry.record}/{entry.checksum}"
