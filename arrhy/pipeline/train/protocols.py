"""The two protocols: which beats train a model, which stop its training, and which test it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import compress

import numpy as np

from arrhy.base.arrays import Ints, Mask
from arrhy.base.errors import InputError
from arrhy.methods.method import Method
from arrhy.pipeline.ingest.summary import unlabelled_databases
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.train.patient_splits import Sides, split_by_patient, split_by_published_folds
from arrhy.records.databases import find_database
from arrhy.records.patients import original_of
from arrhy.store.entries import Entry
from arrhy.store.patients import patients_of, without
from arrhy.store.rows import Rows

VALIDATION_SHARE = 0.2
_MIXED_VALIDATION_SHARE = 0.1
_VALIDATION_DRAWS = 200
#: Of more rows than this, a few are drawn without shuffling them all.
_MOST_SHUFFLED = 10**6


@dataclass(frozen=True)
class Split:
    """`validation` comes out of the training side. `mixes_patients` is what flatters."""

    train: Rows
    validation: Rows
    test: Rows
    description: str
    mixes_patients: bool


def make_split(
    rows: Rows,
    method: Method,
    settings: Settings,
    sides: Sides | None = None,
    parents_records: Sequence[Entry] | None = None,
) -> Split:
    """Split a method's reference rows by the protocol in `settings`."""
    given, rows = rows, rows.labelled()
    if not len(rows):
        raise InputError(
            f"There are no training beats. {' '.join(unlabelled_databases(given, method))} "
            "Choose another --method, or give labels with --annotator or --labels."
        )
    rng = np.random.default_rng(settings.seed)
    if settings.protocol == "paper" and method.paper.test_share:
        if settings.train_records or settings.test_records:
            raise InputError(
                "The paper protocol splits beats, not records. Drop --train-records and "
                "--test-records, or use --protocol inter-patient."
            )
        split = _mixed(rows, method, method.paper.test_share, rng)
    else:
        if method.strips:
            rows = _one_of_each_ecg(rows, method.strips.rate_hz)
            is_named = settings.train_records or settings.test_records
            if not (sides or is_named) and any(entry.reading.fold for entry in rows.records):
                sides = split_by_published_folds(rows.records, settings.seed, parents_records or ())
        sides = sides or split_by_patient(
            rows.records,
            settings.seed,
            settings.train_records,
            settings.test_records,
            parents_records or (),
        )
        if parents_records is not None and method.targets.partial:
            # An ensemble is fine-tuned on all that it is given, be it of one class or of none.
            train, test = rows.of_records(sides.train), rows.of_records(sides.test)
            return Split(train, rows.of_records([]), test, sides.description, False)
        split = _by_patient(rows, method, sides, rng)
    if np.count_nonzero(split.train.class_counts().sum(axis=0)) < 2 or not len(split.validation):
        what = "strips" if method.strips else "beats"
        raise InputError(
            f"There are too few training {what}: {method.name} needs at least two of its classes "
            f"({', '.join(method.classes)}). Add records."
        )
    return split


def _by_patient(rows: Rows, method: Method, sides: Sides, rng: np.random.Generator) -> Split:
    side = rows.of_records(sides.train)
    if len(set(patients_of(side.records))) > 1:
        held = _validation_fold(side.records) if method.strips else []
        held = held or balanced_patients(side, VALIDATION_SHARE, rng)
        train, validation = side.of_records(without(side.records, held)), side.of_records(held)
    else:  # of a single patient, the last rows validate
        train, validation = _parted(
            side, np.arange(len(side)) >= (1 - VALIDATION_SHARE) * len(side)
        )
    if method.targets.beats_per_class:
        train = _draw(train, method.targets.beats_per_class, rng)
        validation = _draw(validation, method.targets.beats_per_class // 4, rng)
    return Split(train, validation, rows.of_records(sides.test), sides.description, False)


def _validation_fold(entries: Sequence[Entry]) -> list[Entry]:
    own = [e for e in entries if 0 < e.reading.fold == find_database(e.database).test_fold - 1]
    return own if len(own) < len(entries) / 2 else []


def _one_of_each_ecg(rows: Rows, rate_hz: float) -> Rows:
    """Of an ECG that is there at two rates, the lowest that is enough."""
    by_rate = sorted(
        rows.records, key=lambda entry: (entry.fs >= rate_hz, -entry.fs, entry.reading.fold)
    )
    return rows.of_records({original_of(entry.id) or entry.id: entry for entry in by_rate}.values())


def _mixed(rows: Rows, method: Method, share: float, rng: np.random.Generator) -> Split:
    description = f"{share:.0%} of each class's beats held out at random, whoever's they are"
    if method.paper.records and len(own := _from_papers_records(rows, method)):
        wanted = {name for label in method.classes for name in method.paper.records[label]}
        present = len(wanted & {str(entry.id) for entry in rows.entries})
        part = (
            f"only {present} of the paper's {len(wanted)}"
            if present < len(wanted)
            else "the paper's"
        )
        rows, description = own, f"{part} records; {description}"
    if method.targets.beats_per_class:
        rows = _draw(rows, method.targets.beats_per_class, rng)
        description = f"up to {method.targets.beats_per_class} beats a class; {description}"
    side, test = _parted(rows, _stratified(rows.load([])["label"], share, rng))
    held = _stratified(side.load([])["label"], _MIXED_VALIDATION_SHARE, rng)
    return Split(*_parted(side, held), test, description, True)


def _parted(rows: Rows, second: Mask) -> tuple[Rows, Rows]:
    return rows.take(np.flatnonzero(~second)), rows.take(np.flatnonzero(second))


def _from_papers_records(rows: Rows, method: Method) -> Rows:
    parts = []
    for label, name in enumerate(method.classes):
        own = rows.of_records(e for e in rows.records if str(e.id) in method.paper.records[name])
        parts.append(own.take(np.arange(own.class_counts()[:, label].sum()), label))
    return reduce(Rows.joined, parts)


def balanced_patients(
    rows: Rows, share: float, rng: np.random.Generator, size: int = 0
) -> list[Entry]:
    """The records of a share of the patients, or of `size`, nearest to that share of every class.

    A rare class often lives in two or three patients, and a plain group split could take them all.
    """
    names, patient = np.unique(patients_of(rows.records), return_inverse=True)
    counts = np.zeros((len(names), len(rows.classes)))
    np.add.at(counts, patient, rows.class_counts())
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    size = size or max(1, round(share * len(names)))
    draws = (rng.choice(len(names), size, replace=False) for _ in range(_VALIDATION_DRAWS))
    best = min(draws, key=lambda draw: np.square(shares[draw].sum(0) - share).sum())
    return list(compress(rows.records, np.isin(patient, best)))


def _draw(rows: Rows, most: int, rng: np.random.Generator) -> Rows:
    """At most `most` rows of each class."""

    def positions(count: int) -> Ints:
        if count > _MOST_SHUFFLED:
            return rng.choice(count, most, replace=False)
        return rng.permutation(count)[:most]

    counts = rows.class_counts().sum(axis=0).tolist()
    return reduce(Rows.joined, (rows.take(positions(n), label) for label, n in enumerate(counts)))


def _stratified(labels: Ints, share: float, rng: np.random.Generator) -> Mask:
    """A share of each class. A class of one row stays on the training side."""
    from sklearn.model_selection import train_test_split

    rows = np.flatnonzero(np.bincount(labels)[labels] > 1)
    chosen, classes = np.zeros(len(labels), bool), len(np.unique(labels[rows]))
    if len(rows):
        size = int(np.clip(round(share * len(rows)), classes, len(rows) - classes))
        seed = int(rng.integers(2**31))
        chosen[
            train_test_split(rows, test_size=size, stratify=labels[rows], random_state=seed)[1]
        ] = True
    return chosen
