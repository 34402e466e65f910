"""The gate patients: drawn once for a method, never trained on, and not the published test set."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import NO_CLASS
from arrhy.base.errors import InputError, abridge
from arrhy.methods.catalogue import find_method
from arrhy.pipeline.corpus import rows_of
from arrhy.pipeline.outputs import records_table
from arrhy.pipeline.protocols import balanced_patients
from arrhy.pipeline.settings import Settings
from arrhy.records.databases import RecordId, find_database, patient_of
from arrhy.store.entries import Entry
from arrhy.store.files import to_json
from arrhy.store.models import load_card
from arrhy.store.patients import patients_of, same_patients, without
from arrhy.store.registry import Registry

GATE_SHARE = 0.25


def published_test(entries: Sequence[Entry]) -> list[Entry]:
    """The records of a standard test set, and copies of them under other names."""
    standard = [e for e in entries if e.record in find_database(e.database).standard_test]
    signals = {entry.signal_checksum for entry in standard}
    return [entry for entry in entries if entry.signal_checksum in signals]


def stored_gate(registry: Registry) -> list[Entry] | None:
    """The gate's records as the store now has them, whether or not this run named them."""
    if not registry.store.exists(path := f"{registry.folder}/gate.json"):
        return None
    records = [RecordId(*record) for record in registry.store.read_json(path)["records"]]
    catalogue = {
        db: records_table(registry.store).index(db) for db in {r.database for r in records}
    }
    if lost := [str(r) for r in records if r.record not in catalogue[r.database]]:
        raise InputError(
            f"The gate records {abridge(lost)} are gone from the store. Ingest them again."
        )
    return [catalogue[record.database][record.record].entry for record in records]


def fix_gate(registry: Registry, entries: Sequence[Entry], settings: Settings) -> list[Entry]:
    """The method's gate, drawn now if this is its first retraining."""
    if gate := stored_gate(registry):
        return gate
    rows = rows_of(entries, registry.method, settings)
    rows = rows.take(rows.label != NO_CLASS)
    reserved = {
        patient_of(RecordId(database, record))
        for database in {entry.database for entry in entries}
        for record in find_database(database).standard_test
    }
    eligible = [
        e for e in without(rows.records, published_test(entries)) if e.patient not in reserved
    ]
    if (count := len(set(patients_of(eligible)))) < 3:
        raise InputError(
            f"Retraining needs three labelled patients outside the published test set, and there "
            f"are {count}: some to train on, and some for the gate."
        )
    size = max(1, round(GATE_SHARE * count))
    if champion := registry.champion():
        unseen = without(
            eligible, same_patients(eligible, load_card(registry.store, champion).train)
        )
        eligible = unseen if len(set(patients_of(unseen))) >= size else eligible
    rows = rows.take(rows.of_records(eligible))
    classes, rng = find_method(registry.method).classes, np.random.default_rng(0)
    gate = rows.take(balanced_patients(rows, len(classes), GATE_SHARE, rng, size)).records
    # If another run drew first, its gate stands.
    registry.store.write_new(
        f"{registry.folder}/gate.json", to_json({"records": [e.id for e in gate]})
    )
    return stored_gate(registry) or gate


def training_side(entries: Sequence[Entry], gate: Sequence[Entry]) -> list[Entry]:
    """Everything but the published test set and any record, however new, of a gate patient."""
    return without(entries, published_test(entries) + same_patients(entries, gate))
