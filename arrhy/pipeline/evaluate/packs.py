"""A worker's part of an evaluation: a model's counts on one pack of records."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.threads import one_thread
from arrhy.evaluation.end_to_end import Tally
from arrhy.evaluation.metrics import confusion_of
from arrhy.holter.models import AnnotationModels, among_the_shipped
from arrhy.methods.loading.saved import Model, find_model
from arrhy.pipeline.evaluate.counting import label_and_count
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.records.databases import RecordId
from arrhy.reports.mistakes import Mistake
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.rows import Rows

#: A pack is worth a task's cost, and its rows fit any worker.
PACK_S, _PACK_RECORDS = 24 * 3600, 500
#: Each model's ID with one of its members, or with "" for all of them. The one under test is first.
Members = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Pack:
    """Some records, the models that label each, and the labelled rows that they have."""

    settings: Settings
    members: Mapping[Entry, Members]
    rows: Rows
    #: Where EC57 scoring starts. None leaves out the end-to-end figures.
    from_s: float | None
    #: Under a split that mixes patients: the only samples to score, by record.
    held_out: Mapping[str, Ints]


class PackScores(NamedTuple):
    #: At the reference positions: (classes, classes) for each record that has labelled rows.
    confusions: dict[RecordId, Array]
    #: End to end: each record's counts, and the reason if it was refused.
    tallies: dict[RecordId, tuple[Tally, str]]
    #: For each true and called class: the median case in the record that has the most.
    mistakes: dict[tuple[int, int], Mistake]


def pack_records(entries: Sequence[Entry], rows: Rows) -> list[list[Entry]]:
    """The records in packs, in stored order, so that a shared file is read by one pack or two."""
    stored = (rows.entries[record] for record in rows.runs["record"].tolist())
    packs: list[list[Entry]] = []
    seconds = 0.0
    for entry in dict.fromkeys([*stored, *entries]):
        if not packs or seconds + entry.duration_s > PACK_S or len(packs[-1]) == _PACK_RECORDS:
            packs.append([])
            seconds = 0
        packs[-1].append(entry)
        seconds += entry.duration_s
    return packs


def score_pack(pack: Pack) -> PackScores:
    scores, store = PackScores({}, {}, {}), store_of(pack.settings)
    for members in dict.fromkeys(pack.members.values()):
        entries = [entry for entry, own in pack.members.items() if own == members]
        model, models = load_members(store, members)
        with one_thread():
            _score_rows(pack, pack.rows.of_records(entries), model, scores)
            if pack.from_s is not None:
                for entry in entries:
                    scores.tallies[entry.id] = label_and_count(
                        models, entry, pack.settings, pack.from_s
                    )
    return scores


def _score_rows(pack: Pack, rows: Rows, model: Model, scores: PackScores) -> None:
    size, mistakes = len(rows.classes), scores.mistakes
    for entry, (samples, labels, probabilities) in _predicted(rows, model):
        if str(entry.id) in pack.held_out:
            kept = np.isin(samples, pack.held_out[str(entry.id)])
            samples, labels, probabilities = samples[kept], labels[kept], probabilities[kept]
        called = probabilities.argmax(axis=1)
        scores.confusions[entry.id] = confusion = confusion_of(labels, called, size)
        for truth, wrong in np.argwhere(confusion * ~np.eye(size, dtype=bool)).tolist():
            worst = mistakes.get((truth, wrong))
            if not worst or confusion[truth, wrong] > worst.cases:
                cases = np.flatnonzero((labels == truth) & (called == wrong))
                median = cases[np.argsort(probabilities[cases, wrong])[len(cases) // 2]]
                mistakes[truth, wrong] = Mistake(entry, int(samples[median]), len(cases))


def _predicted(rows: Rows, model: Model) -> Iterator[tuple[Entry, Sequence[Array]]]:
    """Each record, with the samples, labels and class probabilities of its selected rows."""
    parts: dict[Entry, list[tuple[Ints, Ints, Floats]]] = defaultdict(list)
    method, predict = model.method, model.predict
    for block in rows.blocks(method.learner().columns):
        own = block.offsets
        found = (
            predict(block.features)[own]
            if method.learner().reads_neighbours
            else predict(block.selected())
        )
        parts[block.entry].append((block.samples[own], block.labels[own], found))
    for entry, blocks in parts.items():
        yield entry, [np.concatenate(column) for column in zip(*blocks, strict=True)]


@lru_cache(maxsize=1)
def load_members(store: Store, members: Members) -> tuple[Model, AnnotationModels]:
    """Each worker takes a shipped model from its own installation."""
    wholes = ((find_model(store, name, with_records=False), member) for name, member in members)
    models = [model.member(member) if member else model for model, member in wholes]
    return models[0], among_the_shipped(models)
