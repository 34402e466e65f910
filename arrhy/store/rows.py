"""A selection of a method's stored rows.

Only runs of rows and their counts by class are held, so memory follows the records and not the
beats. Single rows are listed only once `take` has picked some.
"""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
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

#: `id` rises in stored order; `record` and `group` index a selection's entries and groups.
_RUN = np.dtype([(name, "i4") for name in ("id", "record", "group", "start", "stop")])
_PICK = np.dtype([("run", "i4"), ("offset", "i2"), ("label", "i1")])


class Block(NamedTuple):
    """One run: consecutive rows of one record, of which those at `offsets` are selected."""

    #: These three have every row of the run.
    features: Features
    samples: Ints
    labels: Ints
    offsets: Ints
    entry: Entry

    def selected(self) -> Features:
        return {name: values[self.offsets] for name, values in self.features.items()}


@dataclass(frozen=True)
class Rows:
    """Rows in stored order. A label indexes `classes`, or is NO_CLASS."""

    store: Store
    classes: tuple[str, ...]
    entries: tuple[Entry, ...]
    #: The path and number of each row group.
    groups: tuple[tuple[str, int], ...]
    runs: Array
    #: (runs, classes + 1): the selected rows of each class, and last those of none.
    counts: Ints
    picks: Array | None = None

    def __len__(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def records(self) -> list[Entry]:
        """The records that have a row here."""
        return [self.entries[index] for index in np.unique(self.runs["record"])]

    def class_counts(self) -> Ints:
        """(records, classes): the rows of each class in each of `records`."""
        record = np.unique(self.runs["record"], return_inverse=True)[1]
        counts = np.zeros((len(self.records), len(self.classes)), np.int64)
        np.add.at(counts, record, self.counts[:, :-1])
        return counts

    def group_sizes(self) -> dict[int, int]:
        """The selected rows in each row group that has any."""
        sizes = np.bincount(self.runs["group"], self.counts.sum(axis=1))
        return {int(group): int(sizes[group]) for group in np.flatnonzero(sizes)}

    def labelled(self) -> "Rows":
        """Without the rows of no class."""
        counts = self.counts.copy()
        counts[:, NO_CLASS] = 0
        picks = self.picks if self.picks is None else self.picks[self.picks["label"] != NO_CLASS]
        return replace(self, counts=counts, picks=picks)._of_runs(counts.sum(axis=1) > 0)

    def of_records(self, entries: Iterable[Entry]) -> "Rows":
        wanted = {entry.id for entry in entries}
        kept = np.array([entry.id in wanted for entry in self.entries], bool)
        return self._of_runs(kept[self.runs["record"]])

    def of_groups(self, groups: Sequence[int]) -> "Rows":
        return self._of_runs(np.isin(self.runs["group"], groups))

    def take(self, positions: Ints, label: int | None = None) -> "Rows":
        """The rows at some positions among those selected, or among those of one class."""
        sizes = self.counts.sum(axis=1) if label is None else self.counts[:, label]
        positions, ends = np.sort(positions), np.cumsum(sizes)
        owner = np.searchsorted(ends, positions, side="right")
        ranks = positions - (ends - sizes)[owner]
        touched, firsts = np.unique(owner, return_index=True)
        part = self._of_runs(np.isin(np.arange(len(self.runs)), touched))
        picks = np.empty(len(positions), _PICK)
        picks["run"] = self.runs["id"][owner]
        stops = np.append(firsts, len(picks))[1:]
        for block, first, stop in zip(part.blocks([]), firsts, stops, strict=True):
            offsets = block.offsets
            offsets = offsets if label is None else offsets[block.labels[offsets] == label]
            picks["offset"][first:stop] = offsets[ranks[first:stop]]
            picks["label"][first:stop] = block.labels[picks["offset"][first:stop]]
        return part._with_picks(part.runs, picks)

    def joined(self, other: "Rows") -> "Rows":
        """Two disjoint selections from one index, together."""
        runs, order = np.unique(np.concatenate([self.runs, other.runs]), return_index=True)
        if self.picks is None and other.picks is None:
            return replace(self, runs=runs, counts=np.vstack([self.counts, other.counts])[order])
        return self._with_picks(runs, np.sort(np.concatenate([self._picked(), other._picked()])))

    def split(self, records: Sequence[Sequence[Entry]]) -> Iterator["Rows"]:
        """The rows of each list of records, each small enough to be sent to a worker."""
        numbers = {entry.id: number for number, entry in enumerate(self.entries)}
        for entries in records:
            part = self._of_runs(np.isin(self.runs["record"], [numbers[e.id] for e in entries]))
            runs = part.runs.copy()
            runs["record"] = np.unique(runs["record"], return_inverse=True)[1]
            groups, runs["group"] = np.unique(runs["group"], return_inverse=True)
            own = tuple(self.groups[group] for group in groups)
            yield replace(part, entries=tuple(part.records), groups=own, runs=runs)

    def blocks(self, columns: Sequence[str]) -> Iterator[Block]:
        """Read the runs, one row group at a time."""
        wanted = ["record", "sample", "label", *columns]
        picked_runs = None if self.picks is None else np.ascontiguousarray(self.picks["run"])
        loaded = None
        for (run, record, group, start, stop), counts in zip(
            self.runs.tolist(), self.counts, strict=True
        ):
            path, number = self.groups[group]
            if group != loaded:
                rows = self.store.read_with(path, partial(_read_group, wanted, number))
                loaded = group
                features, samples = features_in(rows), rows["sample"].to_numpy()
                found = pc.index_in(rows["label"], pa.array(self.classes)).fill_null(NO_CLASS)
                labels = np.asarray(found, np.int64)
            entry, own = self.entries[record], labels[start:stop]
            if self.picks is None or picked_runs is None:
                offsets = np.flatnonzero((own != NO_CLASS) | bool(counts[NO_CLASS]))
            else:
                low, high = np.searchsorted(picked_runs, [run, run + 1])
                offsets = self.picks["offset"][low:high].astype(np.int64)
            ends = {rows["record"][row].as_py() for row in (start, stop - 1) if stop <= len(rows)}
            if ends != {entry.record} or len(offsets) != counts.sum():
                raise StoreError(f"{self.store.url_of(path)} changed while in use. Run again.")
            sliced = {name: values[start:stop] for name, values in features.items()}
            yield Block(sliced, samples[start:stop], own, offsets, entry)

    def load(self, columns: Sequence[str]) -> Features:
        """The selected rows' features, and their `label`, all in memory."""
        parts = [
            block.selected() | {"label": block.labels[block.offsets]}
            for block in self.blocks(columns)
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _of_runs(self, kept: Mask) -> "Rows":
        runs, picks = self.runs[kept], self.picks
        picks = picks if picks is None else picks[np.isin(picks["run"], runs["id"])]
        return replace(self, runs=runs, counts=self.counts[kept], picks=picks)

    def _picked(self) -> Array:
        picks = self.take(np.arange(len(self))).picks if self.picks is None else self.picks
        return np.asarray(picks)

    def _with_picks(self, runs: Array, picks: Array) -> "Rows":
        counts = np.zeros((len(runs), len(self.classes) + 1), np.int32)
        np.add.at(counts, (np.searchsorted(runs["id"], picks["run"]), picks["label"]), 1)
        return replace(self, runs=runs, counts=counts, picks=picks)


def index_rows(
    store: Store,
    entries: Sequence[Entry],
    held: Iterable[Stored],
    classes: Sequence[str],
    detected: bool = False,
) -> Rows:
    """All rows of some records, at their reference peaks or at their detections.

    `held` is what their table holds, and may be more.
    """
    entries = sorted(entries, key=lambda entry: entry.id)
    waiting = {entry.id: number for number, entry in enumerate(entries)}
    paths: dict[str, int] = {}
    values = array("i")
    for entry, path, runs in held:
        number = waiting.get(entry.id)
        if number is not None and entry.version == entries[number].version:
            del waiting[entry.id]
            file = paths.setdefault(path, len(paths))
            for run in (run for run in runs if run.detected == detected):
                counts = [run.counts.get(name, 0) for name in classes]
                unlabelled = run.stop - run.start - sum(counts)
                values.extend((file, run.group, run.start, run.stop, number, *counts, unlabelled))
    for record in waiting:
        raise StoreError(f"{record} changed in the store while in use. Run again.")
    table = np.array(values, np.int32).reshape(-1, len(classes) + 6)
    # Files go in the order of their first records, whatever order the store lists them in.
    first = np.full(len(paths), len(entries))
    np.minimum.at(first, table[:, 0], table[:, 4])
    table = table[np.lexsort((table[:, 2], table[:, 1], first[table[:, 0]]))]
    files, numbers, starts, stops, records = table[:, :5].T
    opens = np.diff(table[:, :2], axis=0, prepend=-1).any(axis=1)
    found = np.rec.fromarrays(
        [np.arange(len(table)), records, np.cumsum(opens) - 1, starts, stops], dtype=_RUN
    )
    names = list(paths)
    groups = tuple((names[f], int(g)) for f, g in zip(files[opens], numbers[opens], strict=True))
    return Rows(
        store, tuple(classes), tuple(entries), groups, np.asarray(found), table[:, 5:].copy()
    )


def _read_group(columns: list[str], group: int, file: IO[bytes]) -> pa.Table:
    parquet = pq.ParquetFile(file)
    if group >= parquet.num_row_groups:
        return parquet.schema_arrow.empty_table().select(columns)
    return parquet.read_row_group(group, columns, use_threads=False)
