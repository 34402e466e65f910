"""The store's verified copy of each record's source files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from arrhy.records.labels.annotations import Annotations, read_annotations
from arrhy.records.sources.download import REFERENCE_EXTENSION
from arrhy.store.entries import Entry
from arrhy.store.files import Store


def save_raw(store: Store, entry: Entry, folder: Path) -> None:
    """Copy a record's files into the store, under their checksum, so none is ever overwritten."""
    for name in entry.files:
        store.upload(folder / name, f"{_folder(entry)}/{name}")


def has_raw(store: Store, entry: Entry) -> bool:
    return set(entry.files) <= set(store.names(_folder(entry)))


@contextmanager
def raw_folder(store: Store, entry: Entry) -> Iterator[Path]:
    """A local folder that holds the record's files."""
    with store.local_folder(_folder(entry), list(entry.files)) as folder:
        yield folder


def reference_in(folder: Path, entry: Entry) -> Annotations:
    """A record's reference annotations, empty if it has none."""
    if not (names := _reference_files(entry)):
        return Annotations.of_beats(np.empty(0), np.empty(0))
    return read_annotations(folder / names[0]).at_rate(entry.fs)


def load_reference(store: Store, entry: Entry) -> Annotations:
    """A stored record's reference annotations, without fetching its signals."""
    with store.local_folder(_folder(entry), _reference_files(entry)) as folder:
        return reference_in(folder, entry)


def _reference_files(entry: Entry) -> list[str]:
    return [name for name in entry.files if name == f"{entry.stem}.{REFERENCE_EXTENSION}"]


def _folder(entry: Entry) -> str:
    return f"raw/{entry.database}/{entry.record}/{entry.checksum}"
