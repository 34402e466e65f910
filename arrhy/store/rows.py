"""A selection of a method's stored rows. Only their places and labels are held in memory."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from arrhy.base.arrays import NO_CLASS, Array, Features, Ints, Mask
from arrhy.base.errors import StoreError
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.schemas import features_in
from arrhy.store.tables import Stored

_ROW = np.dtype(
    [("record", "i4"), ("group", "i4"), ("offset", "i4"), ("sample", "i8"), ("label", "i1")]
)


class Block(NamedTuple):
    """Consecutive rows of one record, of which those at `offsets` are selected."""

    features: Features
    offsets: Ints
    #: Where the selected rows stand in their Rows.
    positions: Ints

    def selected(self) -> Features:
        return {name: values[self.offsets] for name, values in self.features.items()}


@dataclass(frozen=True)
class Rows:
    """Rows in stored order. `record` indexes `entries`; `label` indexes the method's classes."""

    store: Store
    entries: tuple[Entry, ...]
    groups: tuple[tuple[str, int], ...]
    places: Array

    def __len__(self) -> int:
        return len(self.places)

    @property
    def record(self) -> Ints:
        return self.places["record"]

    @property
    def sample(self) -> Ints:
        return self.places["sample"]

    @property
    def label(self) -> Ints:
        return self.places["label"].astype(np.int64)

    @property
    def records(self) -> list[Entry]:
        """The records that have a row here."""
        return [self.entries[index] for index in np.unique(self.record)]

    def take(self, rows: Mask | Ints) -> "Rows":
        """A narrower selection, still in stored order."""
        return replace(self, places=self.places[rows if rows.dtype == bool else np.sort(rows)])

    def joined(self, other: "Rows") -> "Rows":
        """Two selections from one index, together."""
        places = np.concatenate([self.places, other.places])
        return replace(self, places=places[np.lexsort((places["offset"], places["group"]))])

    def relabelled(self, labels: Ints) -> "Rows":
        places = self.places.copy()
        places["label"] = labels
        return replace(self, places=places)

    def of_records(self, entries: Iterable[Entry]) -> Mask:
        wanted = {entry.id for entry in entries}
        return np.array([entry.id in wanted for entry in self.entries], bool)[self.record]

    def group_sizes(self) -> dict[int, int]:
        """The selected rows in each row group that has any."""
        groups, sizes = np.unique(self.places["group"], return_counts=True)
        return dict(zip(groups.tolist(), sizes.tolist(), strict=True))

    def blocks(
        self, columns: Sequence[str], groups: Iterable[int] | None = None
    ) -> Iterator[Block]:
        """Read feature columns, one row group at a time."""
        numbers = np.ascontiguousarray(self.places["group"])
        for group in self.group_sizes() if groups is None else groups:
            path, number = self.groups[group]
            wanted = ["record", "detected", "sample", *columns]
            rows = self.store.read_with(path, partial(_read_groups, wanted, [number]))[0]
            positions = np.arange(*np.searchsorted(numbers, [group, group + 1]))
            offsets = self.places["offset"][positions]
            if offsets[-1] >= len(rows) or not np.array_equal(
                rows["sample"].to_numpy()[offsets], self.sample[positions]
            ):
                raise StoreError(f"{self.store.url_of(path)} changed while in use. Run again.")
            features = features_in(rows)
            for start, stop in _runs(rows):
                low, high = np.searchsorted(offsets, [start, stop])
                if high > low:
                    run = {name: values[start:stop] for name, values in features.items()}
                    yield Block(run, offsets[low:high] - start, positions[low:high])

    def load(self, columns: Sequence[str], groups: Iterable[int] | None = None) -> Features:
        """The selected rows' features, and their `label`, all in memory."""
        labels = self.label
        parts = [
            block.selected() | {"label": labels[block.positions]}
            for block in self.blocks(columns, groups)
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def index_rows(
    store: Store, records: Sequence[Stored], classes: Sequence[str], detected: bool = False
) -> Rows:
    """All rows of some records, at their reference peaks or at their detections."""
    entries = tuple(stored.entry for stored in records)
    numbers: dict[str, dict[str, int]] = {}
    for number, stored in enumerate(records):
        numbers.setdefault(stored.path, {})[stored.entry.record] = number
    groups: list[tuple[str, int]] = []
    places = [np.empty(0, _ROW)]
    read = partial(_read_groups, ["record", "detected", "sample", "label"], None)
    for path, by_name in numbers.items():
        record_numbers = np.array([*by_name.values(), -1])
        for group, rows in enumerate(store.read_with(path, read)):
            found = np.empty(len(rows), _ROW)
            found["record"] = record_numbers[_index_in(rows["record"], list(by_name))]
            found["group"], found["offset"] = len(groups), np.arange(len(rows))
            found["sample"] = rows["sample"].to_numpy()
            found["label"] = _index_in(rows["label"], classes)
            places.append(found[(found["record"] >= 0) & (rows["detected"].to_numpy() == detected)])
            groups.append((path, group))
    return Rows(store, entries, tuple(groups), np.concatenate(places))


def _index_in(column: pa.ChunkedArray, values: Sequence[str]) -> Ints:
    return np.asarray(pc.index_in(column, pa.array(values)).fill_null(NO_CLASS))


def _read_groups(columns: list[str], groups: list[int] | None, file: IO[bytes]) -> list[pa.Table]:
    parquet = pq.ParquetFile(file)
    numbers = range(parquet.num_row_groups) if groups is None else groups
    return [parquet.read_row_group(number, columns, use_threads=False) for number in numbers]


def _runs(rows: pa.Table) -> list[tuple[int, int]]:
    """Where each stretch of one record's reference beats, or of its detections, starts and stops."""
    record = np.asarray(rows["record"].combine_chunks().dictionary_encode().indices)
    series = 2 * record + rows["detected"].to_numpy()
    edges = [0, *(np.flatnonzero(np.diff(series)) + 1).tolist(), len(rows)]
    return list(itertools.pairwise(edges))
