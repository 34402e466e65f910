"""The two protocols: which beats train a model, which stop its training, and which test it."""

from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import NO_CLASS, Ints, Mask
from arrhy.base.errors import InputError, abridge
from arrhy.methods.method import Method
from arrhy.pipeline.patient_splits import Sides, split_by_patient
from arrhy.pipeline.settings import Settings
from arrhy.store.patients import patients_of
from arrhy.store.rows import Rows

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


def make_split(rows: Rows, method: Method, settings: Settings, sides: Sides | None = None) -> Split:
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
        sides = sides or split_by_patient(
            rows.records, settings.seed, settings.train_records, settings.test_records
        )
        split = _by_patient(rows, method, sides, rng)
    if len(np.unique(split.train.label)) < 2 or not len(split.validation):
        raise InputError(
            f"There are too few training beats: {method.name} needs at least two of the classes "
            f"{' '.join(method.classes)}. Add records."
        )
    return split


def _by_patient(rows: Rows, method: Method, sides: Sides, rng: np.random.Generator) -> Split:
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
        wanted = {name for label in method.classes for name in method.paper.records[label]}
        present = len(wanted & {str(entry.id) for entry in rows.entries})
        part = (
            f"only {present} of the paper's {len(wanted)}"
            if present < len(wanted)
            else "the paper's"
        )
        rows, description = own, f"{part} records; {description}"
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
