"""The gate patients: drawn once for a method, never trained on, and not the published test set."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, abridge
from arrhy.pipeline.caveats import unlabelled_databases
from arrhy.pipeline.corpus import rows_of
from arrhy.pipeline.protocols import balanced_patients
from arrhy.pipeline.settings import Settings
from arrhy.records.databases import DATABASES, RecordId
from arrhy.records.patients import patient_by_name
from arrhy.store.entries import Entry
from arrhy.store.files import Store, to_json
from arrhy.store.models import load_card
from arrhy.store.patients import as_known_now, patients_of, published_test, same_patients, without
from arrhy.store.registry import Registry
from arrhy.store.tables import records_table

GATE_SHARE = 0.25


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


def fix_gate(registry: Registry, entries: Sequence[Entry], settings: Settings) -> list[Entry]:
    """The method's gate, drawn now if this is its first retraining.

    It is drawn again only if its records have turned out to be the records of other patients
    than was thought, so that few would be left to train on.
    """
    store, gate = registry.store, stored_gate(registry)
    if gate and not _is_outgrown(registry, gate, entries):
        return gate
    rows = rows_of(entries, registry.method, settings)
    if not len(rows.labelled()):
        raise InputError(
            " ".join(unlabelled_databases(rows, registry.method)) or "There are no labels."
        )
    rows = rows.labelled()
    in_test = {
        patient_by_name(RecordId(d.name, r)).name
        for d in DATABASES.values()
        for r in d.standard_test
    }
    eligible = [
        e for e in without(rows.records, published_test(entries)) if e.patient not in in_test
    ]
    if (count := len(set(patients_of(eligible)))) < 3:
        raise InputError(
            f"Retraining needs three labelled patients outside the published test set, and there "
            f"are {count}: some to train on, and some for the gate."
        )
    size = max(1, round(GATE_SHARE * count))
    if champion := registry.champion():
        trained_on = as_known_now(store, load_card(store, champion).train)
        unseen = without(eligible, same_patients(eligible, trained_on))
        eligible = unseen if len(set(patients_of(unseen))) >= size else eligible
    drawn = balanced_patients(rows.of_records(eligible), GATE_SHARE, np.random.default_rng(0), size)
    content: dict[str, Any] = {"records": [e.id for e in drawn], "patients": _patients_key(drawn)}
    if gate:
        store.write_json(_path(registry), content | {"replaces": store.read_json(_path(registry))})
    else:  # if another run drew first, its gate stands
        store.write_new(_path(registry), to_json(content))
    return stored_gate(registry) or drawn


def training_side(entries: Sequence[Entry], gate: Sequence[Entry]) -> list[Entry]:
    """Everything but the published test set and any record, however new, of a gate patient."""
    return without(entries, published_test(entries) + same_patients(entries, gate))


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
