"""Splitting records so that no patient is on both sides."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, abridge
from arrhy.methods.shipped import copies_of_shipped_training
from arrhy.records.databases import find_database
from arrhy.store.entries import Entry
from arrhy.store.patients import (
    in_published_test_fold,
    is_assumed,
    named,
    patients_of,
    same_patients,
    without,
)

TEST_SHARE = 0.3


@dataclass(frozen=True)
class Sides:
    """Training and test records, and how they were chosen."""

    train: list[Entry]
    test: list[Entry]
    description: str


def split_by_patient(
    entries: Sequence[Entry],
    seed: int,
    train: Sequence[str] = (),
    test: Sequence[str] = (),
    known: Sequence[Entry] = (),
) -> Sides:
    """Use the named records; else each database's standard split; else a seeded one, which does
    not draw for testing the patients of `known`."""
    sides = _as_named(entries, train, test) if train or test else _by_rule(entries, seed, known)
    if not sides.train:
        raise InputError(
            f"There are no training beats: the split ({sides.description}) leaves no record for "
            "training. Add records of other patients, or name the sides with --test-records."
        )
    return sides


def split_by_published_folds(entries: Sequence[Entry], seed: int, known: Sequence[Entry]) -> Sides:
    """A database's last fold tests, as in its benchmark. Records without a fold go by the usual rule."""
    folded = [entry for entry in entries if entry.reading.fold]
    test = in_published_test_fold(folded)
    others = without(entries, folded + same_patients(entries, test))
    rest = _by_rule(others, seed, [*known, *without(folded, test)])
    last = find_database(folded[0].database).test_fold
    way = f"the folds of {folded[0].database}: 1 to {last - 2} train, {last - 1} validates, {last} tests"
    return Sides(
        without(folded, test) + rest.train,
        test + rest.test,
        way + f"; elsewhere {rest.description}" * bool(others),
    )


def _by_rule(entries: Sequence[Entry], seed: int, known: Sequence[Entry]) -> Sides:
    standard_train, standard_test, loose = [], [], []
    by_database = defaultdict(list)
    for entry in entries:
        by_database[entry.database].append(entry)
    for name, records in by_database.items():
        database = find_database(name)
        if tested := named(records, database.standard_test):
            standard_train += named(records, database.standard_train)
            standard_test += tested
        else:
            loose += records
    follow_test = same_patients(loose, standard_test)
    follow_train = without(
        same_patients(loose, [*standard_train, *known, *copies_of_shipped_training(loose)]),
        follow_test,
    )
    loose = without(loose, follow_test + follow_train)
    drawn = draw_patients(loose, TEST_SHARE, seed)
    ways = [_standard_split_name(standard_train, standard_test)] if standard_test else []
    units = "records, each assumed to be a patient," if any(map(is_assumed, loose)) else "patients"
    ways += [f"{TEST_SHARE:.0%} of {units} drawn for testing with seed {seed}"] * bool(loose)
    return Sides(
        standard_train + follow_train + without(loose, drawn),
        standard_test + follow_test + drawn,
        "; elsewhere ".join(ways) or "no patient is new to the parent, so none tests",
    )


def _standard_split_name(train: Sequence[Entry], test: Sequence[Entry]) -> str:
    database = find_database(test[0].database)
    sizes = len(database.standard_train), len(database.standard_test)
    if (len(train), len(test)) == sizes:
        return database.standard_split
    return (
        f"an incomplete standard split: {len(train)} of its {sizes[0]} training records "
        f"and {len(test)} of its {sizes[1]} test records"
    )


def draw_patients(entries: Sequence[Entry], share: float, seed: int) -> list[Entry]:
    """The records of a seeded share of each database's patients: at least one, and never all."""
    patients = patients_of(entries)
    home: dict[str, str] = {}
    for entry, patient in zip(entries, patients, strict=True):
        home.setdefault(patient, entry.database)
    drawn: set[str] = set()
    for database in set(home.values()):
        ranked = sorted((p for p in home if home[p] == database), key=lambda p: key_of(seed, p))
        drawn.update(ranked[: min(max(1, round(share * len(ranked))), len(ranked) - 1)])
    return [entry for entry, patient in zip(entries, patients, strict=True) if patient in drawn]


def _as_named(
    entries: Sequence[Entry], train_names: Sequence[str], test_names: Sequence[str]
) -> Sides:
    train, test = named(entries, train_names), named(entries, test_names)
    if not train_names:
        train = without(entries, same_patients(entries, test))
    elif not test_names:
        test = without(entries, same_patients(entries, train) + copies_of_shipped_training(entries))
    elif shared := same_patients(test, train):
        raise InputError(
            f"The patient of {abridge(str(entry.id) for entry in shared)} is on both sides of the "
            "split. Keep each patient's records in --train-records or in --test-records."
        )
    return Sides(train, test, "records named by the user")
