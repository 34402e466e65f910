"""Which stored records belong to one patient."""

from collections.abc import Sequence
from dataclasses import replace

from arrhy.records.databases import DATABASES, RecordId, find_database, names_of
from arrhy.records.patients import copied_from, original_of, patient_by_name
from arrhy.store.entries import Entry
from arrhy.store.files import Store


def patients_of(entries: Sequence[Entry]) -> list[str]:
    """Each record's patient.

    Records are one patient's if their entries say so, if the catalogue does, or if one is a copy
    of the other's signal.
    """
    parent: dict[str, str] = {}

    def root(name: str) -> str:
        while name in parent:
            parent[name] = parent.get(parent[name], parent[name])  # keeps the chains short
            name = parent[name]
        return name

    def join(one: str, other: str) -> None:
        first, second = sorted((root(one), root(other)))
        if first != second:
            parent[second] = first

    owner: dict[str, str] = {}
    for entry in entries:
        join(owner.setdefault(entry.signal_checksum, entry.patient), entry.patient)
        if entry.database not in DATABASES:
            continue
        if original := original_of(entry.id):
            join(owner.setdefault(original, entry.patient), entry.patient)
        # Where a table numbers the patients, the number in a record's name may be another's.
        if not DATABASES[entry.database].patients.table:
            join(patient_by_name(entry.id).name, entry.patient)
    return [root(entry.patient) for entry in entries]


def as_known_now(store: Store, entries: Sequence[Entry]) -> list[Entry]:
    """A model's records with the patients that the store has since learnt for them."""
    from arrhy.store.tables import records_table  # it loads pyarrow, which labelling does without

    now = {entry.id: entry for entry in entries}
    for database in {entry.database for entry in entries}:
        for stored, _, _ in records_table(store).scan(database):
            if (old := now.get(stored.id)) and old.patient != stored.patient:
                now[stored.id] = replace(
                    old, patient=stored.patient, patient_basis=stored.patient_basis
                )
    return list(now.values())


def is_assumed(entry: Entry) -> bool:
    """Whether nothing says who a record's patient is."""
    return entry.patient_basis == "assumed" and patient_by_name(entry.id).basis == "assumed"


def same_patients(entries: Sequence[Entry], others: Sequence[Entry]) -> list[Entry]:
    """Those of `entries` whose patient also has a record among `others`."""
    patients = patients_of([*entries, *others])
    known = set(patients[len(entries) :])
    return [entry for entry, patient in zip(entries, patients, strict=False) if patient in known]


def named(entries: Sequence[Entry], names: Sequence[str]) -> list[Entry]:
    """The entries that are called by one of the names."""
    wanted = set(names)
    return [entry for entry in entries if names_of(entry.id) & wanted]


def without(entries: Sequence[Entry], others: Sequence[Entry]) -> list[Entry]:
    dropped = {entry.id for entry in others}
    return [entry for entry in entries if entry.id not in dropped]


def published_test(entries: Sequence[Entry]) -> list[Entry]:
    """The records of a standard test set's patients, under any name and in any database.

    The standard training records are not among them, though one shares a patient with the test.
    """
    test = [
        Entry(*record, patient_by_name(record).name, 0, 0, (), "", signal_checksum=str(record))
        for database in DATABASES.values()
        for record in (RecordId(database.name, name) for name in database.standard_test)
    ]
    return [
        entry
        for entry in same_patients(entries, test)
        if entry.record not in find_database(entry.database).standard_train
    ]


def perhaps_same_patients(entries: Sequence[Entry], others: Sequence[Entry]) -> list[Entry]:
    """Those of `entries` whose database shares unnamed patients with that of one of `others`."""
    theirs = {entry.database for entry in others}
    shared = {name for each in theirs for name in find_database(each).patients.shared_with}
    return [
        entry
        for entry in entries
        if entry.database in shared
        # A copy does not name its patient, who may have other records in its own database.
        or ((source := copied_from(entry.id)) in theirs and not DATABASES[source].patients.known)
        or theirs & set(find_database(entry.database).patients.shared_with)
    ]


def in_published_test_fold(entries: Sequence[Entry]) -> list[Entry]:
    return [e for e in entries if 0 < e.reading.fold == find_database(e.database).test_fold]
