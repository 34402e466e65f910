"""A worker's part of an evaluation: a model's counts on one pack of records."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints, Predictor
from arrhy.evaluation.end_to_end import RecordCounts, count_end_to_end
from arrhy.evaluation.metrics import confusion_of
from arrhy.methods.catalogue import find_method
from arrhy.methods.method import Method
from arrhy.methods.saved import shipped_store
from arrhy.records.databases import RecordId
from arrhy.records.labels.annotations import Annotations
from arrhy.reports.mistakes import Mistake
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.models import load_weights
from arrhy.store.raw import load_reference
from arrhy.store.rows import Rows

#: A pack is worth a task's cost, and its rows fit any worker.
_PACK_ROWS, _PACK_RECORDS = 100_000, 500


@dataclass(frozen=True)
class Pack:
    """Some records' labelled rows, and for an end-to-end score their detections."""

    method: str
    model: str
    #: None for a shipped model, which each worker has in its own installation.
    home: Store | None
    rows: Rows
    detections: Rows | None
    from_s: float
    #: Under a split that mixes patients: the only samples to score, by record.
    held_out: Mapping[str, Ints]


class PackScores(NamedTuple):
    records: list[RecordId]
    #: (records, classes, classes)
    confusions: Array
    end_to_end: RecordCounts | None
    #: For each true and called class: the median case in the record that has the most.
    mistakes: dict[tuple[int, int], Mistake]


def pack_records(rows: Rows) -> list[list[Entry]]:
    """The records in packs, in stored order, so that a shared file is read by one pack or two."""
    sizes = np.bincount(rows.runs["record"], rows.runs["stop"] - rows.runs["start"])
    packs: list[list[Entry]] = []
    size = 0
    for record in dict.fromkeys(rows.runs["record"].tolist()):
        if not packs or size + sizes[record] > _PACK_ROWS or len(packs[-1]) == _PACK_RECORDS:
            packs.append([])
            size = 0
        packs[-1].append(rows.entries[record])
        size += sizes[record]
    return packs


def score_pack(pack: Pack) -> PackScores:
    method, size = find_method(pack.method), len(pack.rows.classes)
    predict = _predictor(pack.home or shipped_store(), pack.model, pack.method, size)
    records, confusions = [], []
    mistakes: dict[tuple[int, int], Mistake] = {}
    for entry, (samples, labels, probabilities) in _predicted(pack.rows, method, predict):
        if str(entry.id) in pack.held_out:
            kept = np.isin(samples, pack.held_out[str(entry.id)])
            samples, labels, probabilities = samples[kept], labels[kept], probabilities[kept]
        called = probabilities.argmax(axis=1)
        records.append(entry.id)
        confusions.append(confusion := confusion_of(labels, called, size))
        for truth, wrong in np.argwhere(confusion * ~np.eye(size, dtype=bool)).tolist():
            if (truth, wrong) not in mistakes or confusion[truth, wrong] > mistakes[
                truth, wrong
            ].cases:
                cases = np.flatnonzero((labels == truth) & (called == wrong))
                median = cases[np.argsort(probabilities[cases, wrong])[len(cases) // 2]]
                mistakes[truth, wrong] = Mistake(entry, int(samples[median]), len(cases))
    counts = (
        None if pack.detections is None else _end_to_end(pack, pack.detections, method, predict)
    )
    return PackScores(records, np.array(confusions, np.int32), counts, mistakes)


def _end_to_end(pack: Pack, detections: Rows, method: Method, predict: Predictor) -> RecordCounts:
    """Label every detection in the records, and compare with the reference beat by beat."""
    classes = np.array(detections.classes)
    found = {
        entry.id: Annotations.of_beats(samples, classes[probabilities.argmax(axis=1)])
        for entry, (samples, _, probabilities) in _predicted(detections, method, predict)
    }
    nothing = Annotations.of_beats(np.empty(0), np.empty(0))
    records = (
        (load_reference(detections.store, entry), found.get(entry.id, nothing), entry.n_samples)
        for entry in pack.rows.records
    )
    return count_end_to_end(records, pack.from_s)


def _predicted(
    rows: Rows, method: Method, predict: Predictor
) -> Iterator[tuple[Entry, Sequence[Array]]]:
    """Each record, with the samples, labels and class probabilities of its selected rows."""
    parts: dict[Entry, list[tuple[Ints, Ints, Floats]]] = defaultdict(list)
    for block in rows.blocks(method.learner().columns):
        own = block.offsets
        found = (
            predict(block.features)[own] if method.reads_neighbours else predict(block.selected())
        )
        parts[block.entry].append((block.samples[own], block.labels[own], found))
    for entry, blocks in parts.items():
        yield entry, [np.concatenate(column) for column in zip(*blocks, strict=True)]


@lru_cache(maxsize=1)
def _predictor(store: Store, model: str, method: str, n_classes: int) -> Predictor:
    return find_method(method).learner().load(load_weights(store, model), n_classes)
