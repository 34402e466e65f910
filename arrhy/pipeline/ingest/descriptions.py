"""Each record's patient and reading: from the user, from the database's tables, or as before."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from arrhy.methods.catalogue import find_method
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.user_tables import fetch_table, patients_given, require_some
from arrhy.records.databases import DATABASES, Database, RecordId, find_database
from arrhy.records.formats.read import format_of
from arrhy.records.labels.conventions import Code, Reading, RecordLabel, SideTable
from arrhy.records.labels.reference import label_by_text
from arrhy.records.patients import Patient, patient_by_name, patient_named_by_user
from arrhy.records.recording import TableOptions
from arrhy.records.side_tables import has_column, read_labels, read_side_table
from arrhy.records.sources.listing import Listing
from arrhy.store.entries import Entry

_NOT_TOLD = Reading()


@dataclass
class Descriptions:
    """What this run has been told. What it has not been told stays as the store has it."""

    fs: float | None = None
    table: TableOptions = TableOptions()  # noqa: RUF009
    patients: dict[RecordId, Patient] = field(default_factory=dict)
    labels: dict[RecordId, tuple[RecordLabel, ...]] = field(default_factory=dict)
    #: Each record's diagnoses, and whether they are the user's.
    codes: dict[RecordId, tuple[tuple[Code, ...], bool]] = field(default_factory=dict)
    folds: dict[RecordId, int] = field(default_factory=dict)
    #: By database.
    annotators: dict[str, str] = field(default_factory=dict)
    #: The databases whose labels a table gives in full, so that a record without a row has none.
    relabelled: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def patient(self, record: RecordId, stored: Entry | None) -> Patient:
        """A header may yet replace one that is assumed."""
        told, by_name = self.patients.get(record), patient_by_name(record)
        if stored and stored.patient_basis == "user" and not (told and told.basis == "user"):
            return Patient(stored.patient, "user")
        if told or not stored or by_name.basis != "assumed" or stored.patient_basis == "assumed":
            return told or by_name
        return Patient(stored.patient, stored.patient_basis)

    def reading(self, record: RecordId, stored: Entry | None) -> Reading:
        before = stored.reading if stored else _NOT_TOLD
        is_table = format_of(record.record).takes_rate
        kept = (
            ((), False)
            if record.database in self.relabelled
            else (before.codes, before.are_the_users)
        )
        codes = self.codes.get(record, kept)
        now = Reading(
            self.annotators.get(record.database, before.annotator),
            self.labels.get(record, () if record.database in self.relabelled else before.labels),
            self.fs or before.fs if is_table else None,
            self.table if is_table and self.table != _NOT_TOLD.table else before.table,
            *(kept if kept[1] and not codes[1] else codes),
            self.folds.get(record, before.fold),
        )
        return before if now == before else now


def describe_records(
    records: Sequence[RecordId], listings: Mapping[str, Listing | None], settings: Settings
) -> Descriptions:
    told = Descriptions(settings.fs, settings.table)
    for name, listing in listings.items():
        if listing:
            own = [record for record in records if record.database == name]
            _read_own_tables(told, find_database(name), listing, own)
    if settings.annotator:
        names = [name for name in listings if name not in DATABASES] or list(listings)
        told.annotators = dict.fromkeys(names, settings.annotator)
    if settings.patients:
        found = patients_given(settings.patients, settings, records)
        told.patients |= {record: patient_named_by_user(name) for record, name in found.items()}
    if settings.labels:
        any_word = any(find_method(name).strips for name in settings.methods)
        labels = read_labels(
            fetch_table(settings.labels, settings), settings.labels, records, any_word
        )
        require_some(labels, f"No row of {settings.labels} names", records, settings)
        told.labels |= {record: rhythms for record, (rhythms, _) in labels.items()}
        told.codes |= {record: (codes, True) for record, (_, codes) in labels.items() if codes}
        databases = {record.database for record in labels}
        told.relabelled |= {name for name in databases if not find_database(name).labels.table}
        unnamed = [r for r in records if r.database in databases and r not in told.labels]
        if unnamed:
            told.warnings.append(
                f"{settings.labels} has no label for {len(unnamed):,} records, such as {unnamed[0]}."
            )
    return told


def _read_own_tables(
    told: Descriptions, database: Database, listing: Listing, records: Sequence[RecordId]
) -> None:
    read = cache(listing.read)

    def values(table: SideTable | None) -> dict[RecordId, str]:
        data = read(table.file) if table else None
        return read_side_table(data, table, records) if table and data else {}

    for record, name in values(database.patients.table).items():
        told.patients[record] = Patient(f"{database.name}/patient {name}", "catalogue")
    for record, text in values(database.labels.table).items():
        told.labels[record] = label_by_text(text, database.labels)
        if database.has_statements:
            told.codes[record] = tuple(map(Code, re.findall("'([^']+)'", text))), False
    # A copy of the table may lack the folds. The split is then seeded, like any other.
    if (folds := database.folds) and (data := read(folds.file)) and has_column(data, folds):
        told.folds |= {r: int(float(text)) for r, text in values(folds).items() if text}
