"""Which stored records belong to one patient."""

from collections.abc import Sequence

from arrhy.store.entries import Entry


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


def without(entries: Sequence[Entry], others: Sequence[Entry]) -> list[Entry]:
    dropped = {entry.id for entry in others}
    return [entry for entry in entries if entry.id not in dropped]
