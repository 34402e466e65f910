"""Splitting records so that no patient is on both sides."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from arrhy.digests import key_of
from arrhy.errors import InputError, abridge
from arrhy.records.databases import find_database
from arrhy.store.entries import Entry

TEST_SHARE = 0.3


@dataclass(frozen=True)
class Sides:
    """Training and test records, and how they were chosen."""

    train: list[Entry]
    test: list[Entry]
    description: str


def patients_of(entries: Sequence[Entry]) -> list[str]:
    """Each record's patient. A copy of a signal under another name is the same patient."""
    parent: dict[str, str] = {}

    def root(name: str) -> str:
        while name in parent:
            name = parent[name]
        return name

    owner: dict[str, str] = {}
    for entry in entries:
        first, second = sorted(
            (root(owner.setdefault(entry.signal_checksum, entry.patient)), root(entry.patient))
        )
        if first != second:
            parent[second] = first
    return [root(entry.patient) for entry in entries]


def same_patients(entries: Sequence[Entry], others: Sequence[Entry]) -> list[Entry]:
    """Those of `entries` whose patient also has a record among `others`."""
    patients = patients_of([*entries, *others])
    known = set(patients[len(entries) :])
    return [entry for entry, patient in zip(entries, patients, strict=False) if patient in known]


def named(entries: Sequence[Entry], names: Sequence[str]) -> list[Entry]:
    """The entries called `NAME` or `DATABASE/NAME`."""
    wanted = set(names)
    return [entry for entry in entries if {entry.record, str(entry.id)} & wanted]


def split_by_patient(
    entries: Sequence[Entry], seed: int, train: Sequence[str] = (), test: Sequence[str] = ()
) -> Sides:
    """Use the named records; else each database's standard split; else a seeded one."""
    sides = _as_named(entries, train, test) if train or test else _by_rule(entries, seed)
    if not sides.train:
        raise InputError(
            f"There are no training beats: the split ({sides.description}) leaves no record for "
            "training. Add records of other patients, or name the sides with --test-records."
        )
    return sides


def _by_rule(entries: Sequence[Entry], seed: int) -> Sides:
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
    follow_train = without(same_patients(loose, standard_train), follow_test)
    loose = without(loose, follow_test + follow_train)
    drawn = draw_patients(loose, TEST_SHARE, seed)
    ways = ["de Chazal's DS1 to DS2"] * bool(standard_test)
    ways += [f"{TEST_SHARE:.0%} of patients drawn for testing with seed {seed}"] * bool(loose)
    return Sides(
        standard_train + follow_train + without(loose, drawn),
        standard_test + follow_test + drawn,
        "; elsewhere ".join(ways),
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
        test = without(entries, same_patients(entries, train))
    elif shared := same_patients(test, train):
        raise InputError(
            f"The patient of {abridge(str(entry.id) for entry in shared)} is on both sides of the "
            "split. Keep each patient's records in --train-records or in --test-records."
        )
    return Sides(train, test, "records named by the user")


def without(entries: Sequence[Entry], others: Sequence[Entry]) -> list[Entry]:
    dropped = {entry.id for entry in others}
    return [entry for entry in entries if entry.id not in dropped]
