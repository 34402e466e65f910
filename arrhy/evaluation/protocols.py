"""The two protocols: which beats train a model, which stop its training, and which test it."""

from dataclasses import dataclass

import numpy as np

from arrhy.arrays import Ints, Mask
from arrhy.errors import InputError, abridge
from arrhy.evaluation.patients import patients_of, split_by_patient
from arrhy.methods._method import Method
from arrhy.settings import Settings
from arrhy.store.rows import NO_CLASS, Rows

VALIDATION_SHARE = 0.2
_MIXED_VALIDATION_SHARE = 0.1
_VALIDATION_DRAWS = 200


@dataclass(frozen=True)
class Split:
    """`validation` comes out of the training side. `mixes_patients` is what flatters."""

    train: Rows
    validation: Rows
    test: Rows
    description: str
    mixes_patients: bool


def make_split(rows: Rows, method: Method, settings: Settings) -> Split:
    """Split a method's reference rows by the protocol in `settings`."""
    given = rows.entries
    rows = rows.take(rows.label != NO_CLASS)
    if not len(rows):
        raise InputError(
            f"There are no training beats: {abridge(str(entry.id) for entry in given)} "
            f"hold no reference labels in the classes {' '.join(method.classes)}. "
            "Train on records that have .atr annotations of those classes."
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
        split = _by_patient(rows, method, settings, rng)
    if len(np.unique(split.train.label)) < 2 or not len(split.validation):
        raise InputError(
            f"There are too few training beats: {method.name} needs at least two of the classes "
            f"{' '.join(method.classes)}. Add records."
        )
    return split


def _by_patient(rows: Rows, method: Method, settings: Settings, rng: np.random.Generator) -> Split:
    sides = split_by_patient(
        rows.records, settings.seed, settings.train_records, settings.test_records
    )
    side = rows.take(rows.of_records(sides.train))
    held = balanced_patients(side, len(method.classes), VALIDATION_SHARE, rng)
    train, validation = side.take(~held), side.take(held)
    if method.beats_per_class:
        train = train.take(_draw(train.label, method.beats_per_class, rng))
        validation = validation.take(_draw(validation.label, method.beats_per_class // 4, rng))
    return Split(
        train, validation, rows.take(rows.of_records(sides.test)), sides.description, False
    )


def _mixed(rows: Rows, method: Method, share: float, rng: np.random.Generator) -> Split:
    description = f"{share:.0%} of each class's beats held out at random, whoever's they are"
    if len(own := _from_papers_records(rows, method)):
        rows, description = own, f"the paper's records; {description}"
    if method.beats_per_class:
        rows = rows.take(_draw(rows.label, method.beats_per_class, rng))
        description = f"up to {method.beats_per_class} beats a class; {description}"
    tested = _stratified(rows.label, share, rng)
    side = rows.take(~tested)
    held = _stratified(side.label, _MIXED_VALIDATION_SHARE, rng)
    return Split(side.take(~held), side.take(held), rows.take(tested), description, True)


def _from_papers_records(rows: Rows, method: Method) -> Rows:
    allowed = np.array(
        [
            [str(entry.id) in method.paper.records.get(name, ()) for name in method.classes]
            for entry in rows.entries
        ]
    )
    return rows.take(allowed[rows.record, rows.label])


def balanced_patients(
    rows: Rows, n_classes: int, share: float, rng: np.random.Generator, size: int = 0
) -> Mask:
    """The rows of a share of the patients, or of `size`, who come nearest that share of every class.

    A rare class often lives in two or three patients, and a blind draw could take them all.
    Of a single patient, the last rows are taken.
    """
    patient = np.unique(patients_of(rows.entries), return_inverse=True)[1][rows.record]
    present, patient = np.unique(patient, return_inverse=True)
    if len(present) < 2 and not size:
        return np.arange(len(rows)) >= (1 - share) * len(rows)
    counts = np.zeros((len(present), n_classes))
    np.add.at(counts, (patient, rows.label), 1)
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    size = size or max(1, round(share * len(present)))
    draws = [rng.choice(len(present), size, replace=False) for _ in range(_VALIDATION_DRAWS)]
    best = min(draws, key=lambda draw: np.square(shares[draw].sum(0) - share).sum())
    return np.isin(patient, best)


def _draw(labels: Ints, most: int, rng: np.random.Generator) -> Ints:
    return np.concatenate(
        [rng.permutation(np.flatnonzero(labels == label))[:most] for label in np.unique(labels)]
    )


def _stratified(labels: Ints, share: float, rng: np.random.Generator) -> Mask:
    chosen = np.zeros(len(labels), bool)
    for label in np.unique(labels):
        members = rng.permutation(np.flatnonzero(labels == label))
        chosen[members[: round(share * len(members))]] = True
    return chosen
