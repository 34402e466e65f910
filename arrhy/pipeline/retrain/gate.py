"""The gate patients: new to both models, never trained on, and not the published test set."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, abridge
from arrhy.methods.catalogue import find_method
from arrhy.methods.loading.roles import role_of_method
from arrhy.methods.shipped import copies_of_shipped_training
from arrhy.pipeline.ingest.summary import unlabelled_databases
from arrhy.pipeline.retrain.decision import has_examples
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.train.protocols import balanced_patients
from arrhy.records.databases import DATABASES, RecordId
from arrhy.records.patients import patient_by_name
from arrhy.store.entries import Entry
from arrhy.store.files import Store, to_json
from arrhy.store.patients import (
    patients_of,
    perhaps_same_patients,
    published_test,
    same_patients,
    without,
)
from arrhy.store.registry import Registry
from arrhy.store.rows import Rows
from arrhy.store.tables import records_table

GATE_SHARE, FEWEST_PATIENTS = 0.25, 3


class Gate(NamedTuple):
    #: The records that judge: those of `held_out` whose patients neither model has seen.
    records: list[Entry]
    #: All that were ever drawn. No challenger trains on their patients.
    held_out: list[Entry]
    #: If there are too few to judge by, what to do about it.
    shortage: str = ""


def stored_gate(registry: Registry) -> list[Entry] | None:
    """The gate's records as the store now has them, whether or not this run named them."""
    if not registry.store.exists(_path(registry)):
        return None
    records = [RecordId(*record) for record in registry.store.read_json(_path(registry))["records"]]
    return stored_records(registry.store, records)


def stored_records(store: Store, records: Sequence[RecordId]) -> list[Entry]:
    wanted = set(records)
    found = {
        stored.entry.id: stored.entry
        for database in {record.database for record in records}
        for stored in records_table(store).scan(database)
        if stored.entry.id in wanted
    }
    if lost := [str(record) for record in records if record not in found]:
        raise InputError(
            f"The gate records {abridge(lost)} are gone from the store. Ingest them again."
        )
    return [found[record] for record in records]


def fix_gate(
    registry: Registry, entries: Sequence[Entry], known: Sequence[Entry] | None, settings: Settings
) -> Gate:
    """The method's gate. `known` are the records of the champion and of the challenger's parent,
    or None if there is neither.

    It is drawn at the first retraining, and added to if it has too few patients who are new to
    both, or too few examples. It is drawn afresh only if its records have turned out to be of other
    patients than was thought, so that few would be left to train on.
    """
    before = stored_gate(registry)
    kept = [] if not before or _is_outgrown(registry, before, entries) else before
    fair = _new_to(known, kept)
    rows = _eligible_rows(entries, settings)
    others = without(rows.records, same_patients(rows.records, kept))
    free = _new_to(known, others)
    everyone = _count(others) + _count(kept)
    fewest = FEWEST_PATIENTS if known is not None else min(FEWEST_PATIENTS, max(everyone // 2, 1))
    if known is None and everyone < 3:
        raise InputError(
            f"Retraining needs three labelled patients outside the published test set, and there "
            f"are {everyone}: some to train on, and some for the gate."
        )
    available = min(_count(free), _count(others) - 1)  # one is left to train on
    if _count(fair) + max(available, 0) < fewest:
        return Gate([], kept, _what_to_add(_count(fair) + _count(free), fewest))
    wanted = fewest - _count(fair) if fair else max(fewest, round(GATE_SHARE * everyone))
    drawn = _draw(rows.of_records(free), min(wanted, available))
    spare = without(free, drawn) if available > _count(drawn) else []
    drawn += _with_examples(rows, [*fair, *drawn], spare, settings.methods[0])
    if drawn and (stored := _store_gate(registry, kept + drawn, before)) != kept + drawn:
        return Gate(_new_to(known, stored), stored)
    return Gate(fair + drawn, kept + drawn)


def training_side(entries: Sequence[Entry], gate: Sequence[Entry]) -> list[Entry]:
    """Everything but the published test set and any record, however new, of a gate patient."""
    return without(entries, published_test(entries) + same_patients(entries, gate))


def _new_to(known: Sequence[Entry] | None, entries: Sequence[Entry]) -> list[Entry]:
    seen = known or []
    return without(entries, same_patients(entries, seen) + perhaps_same_patients(entries, seen))


def _eligible_rows(entries: Sequence[Entry], settings: Settings) -> Rows:
    """The labelled rows of patients outside every published test set."""
    rows = rows_of(entries, settings.methods[0], settings)
    if not len(rows.labelled()):
        raise InputError(
            " ".join(unlabelled_databases(rows, find_method(settings.methods[0])))
            or "There are no labels."
        )
    in_test = {
        patient_by_name(RecordId(d.name, r)).name
        for d in DATABASES.values()
        for r in d.standard_test
    }
    outside = without(entries, published_test(entries) + copies_of_shipped_training(entries))
    return rows.labelled().of_records(e for e in outside if e.patient not in in_test)


def _draw(rows: Rows, patients: int) -> list[Entry]:
    if patients <= 0:
        return []
    share = patients / _count(rows.records)
    return balanced_patients(rows, share, np.random.default_rng(0), patients)


def _with_examples(
    rows: Rows, gate: Sequence[Entry], spare: Sequence[Entry], method: str
) -> list[Entry]:
    """One more patient, if the gate has too little of what the method seeks and they have enough."""
    labels, role = find_method(method).targets.class_map, role_of_method(find_method(method))

    def suffices(entries: Sequence[Entry]) -> bool:
        counts: Counter[str] = Counter()
        for name, count in zip(
            rows.classes, rows.of_records(entries).class_counts().sum(0), strict=True
        ):
            counts[labels.aami_class(name) if role == "beats" else name] += count
        return has_examples(counts, role)

    if (
        find_method(method).strips
        or suffices(gate)
        or not {entry.id for entry in gate} <= {entry.id for entry in rows.records}
    ):
        return []
    return next((same_patients(spare, [entry]) for entry in spare if suffices([entry])), [])


def _store_gate(registry: Registry, gate: list[Entry], before: list[Entry] | None) -> list[Entry]:
    store, path = registry.store, _path(registry)
    content: dict[str, Any] = {"records": [e.id for e in gate], "patients": _patients_key(gate)}
    if before:
        store.write_json(path, content | {"replaces": store.read_json(path)})
    elif not store.write_new(path, to_json(content)):  # if another run drew first, its gate stands
        return stored_gate(registry) or gate
    return gate


def _what_to_add(new_patients: int, fewest: int) -> str:
    missing = max(fewest - new_patients, 1)
    return (
        f"not judged: the gate needs {fewest} labelled patients whom neither model has seen, and "
        f"another to train on. There are {new_patients} such patients, so add labelled records of "
        f"at least {missing} more, from a new database or from `arrhy review`"
    )


def _count(entries: Sequence[Entry]) -> int:
    return len(set(patients_of(entries)))


def _is_outgrown(registry: Registry, gate: Sequence[Entry], entries: Sequence[Entry]) -> bool:
    """Whether the gate's patients were corrected, and are now over half of all."""
    drawn_as = registry.store.read_json(_path(registry)).get("patients")
    if drawn_as == _patients_key(gate) or not {e.id for e in gate} <= {e.id for e in entries}:
        return False
    patients = set(patients_of(without(entries, published_test(entries))))
    return len(set(patients_of(gate))) > len(patients) / 2


def _patients_key(gate: Sequence[Entry]) -> str:
    return key_of([entry.patient for entry in gate])


def _path(registry: Registry) -> str:
    return f"{registry.folder}/gate.json"
