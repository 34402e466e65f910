"""Deciding what an ingest has to do, before any server or task is started."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

from arrhy.base.errors import InputError, unknown_name
from arrhy.base.locations import is_http, is_physionet_host
from arrhy.pipeline.ingest.descriptions import Descriptions, describe_records
from arrhy.pipeline.ingest.freshness import is_current
from arrhy.pipeline.keys import reading_key
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import Output, beats_output, method_output, store_of
from arrhy.records.databases import Database, RecordId, find_database, names_of
from arrhy.records.formats.read import format_of
from arrhy.records.labels.conventions import Reading
from arrhy.records.patients import Patient
from arrhy.records.sources.listing import CONNECTIONS, Listing, Origin, list_database
from arrhy.store.entries import Entry
from arrhy.store.tables import (
    FEWEST_SHARED_FILES,
    Table,
    records_table,
    shared_file_name,
    shared_files_for,
)

_MOST_RECORDS_A_TASK = 256


@dataclass(frozen=True, slots=True)
class Job:
    """One record's work. With no outputs, only its row in the `records` table is out of date."""

    record: RecordId
    outputs: tuple[Output, ...]
    origin: Origin | None
    #: Set when the store already has the record's current files.
    stored: Entry | None
    patient: Patient
    reading: Reading
    reading_key: str
    #: How many files its database's short records are spread over.
    shared_files: int
    #: The table files that hold its old rows.
    held_in: tuple[str, ...] = ()
    #: A text file beside other recordings may be notes, which is no failure.
    may_be_notes: bool = False


@dataclass(frozen=True)
class Plan:
    """The records that need work, and the entries of those that do not."""

    jobs: list[Job] = field(default_factory=list)
    done: list[Entry] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def connection_limit(self, settings: Settings) -> int | None:
        """How many tasks may run at once, since each holds one connection to its source."""
        roots = {job.origin.root for job in self.jobs if job.origin and not job.stored}
        if settings.connections and any(map(is_http, roots)):
            return settings.connections
        return CONNECTIONS if any(map(is_physionet_host, roots)) else None


def plan_ingest(
    databases: Sequence[str],
    settings: Settings,
    prefer_store: bool = False,
    only: Sequence[RecordId] = (),
) -> Plan:
    """Compare the source with the store.

    With `prefer_store` and no source set, a database that the store holds is taken as it is
    there, and the source is not asked. `only` takes the place of the records in `settings`.
    """
    store = store_of(settings)
    store.check()
    catalogues = {db.name: _Held.scan(records_table(store), db.name) for db in _distinct(databases)}
    listings = {
        db.name: None
        if prefer_store
        and catalogues[db.name].entries
        and not (settings.source or settings.reviewed)
        else _list(db, settings)
        for db in _distinct(databases)
    }
    chosen = [
        RecordId(database, name)
        for database, listing in listings.items()
        for name in (listing.records if listing else catalogues[database].entries)
        if not listing or not _is_side_table(f"{listing.root}/{name}", database, settings)
    ]
    if only:
        chosen = sorted(set(chosen) & set(only))
    elif settings.records:
        chosen = select_records(chosen, settings.records)
    select_records(chosen, settings.train_records + settings.test_records)
    told = describe_records(chosen, listings, settings)
    plan = Plan(warnings=told.warnings)
    for database, listing in listings.items():
        records = [record for record in chosen if record.database == database]
        _plan_database(plan, records, listing, catalogues.pop(database), told, settings)
    return plan


def select_records(available: Sequence[RecordId], names: Sequence[str]) -> list[RecordId]:
    """The records that are called by one of the names; an error for a name that is none's."""
    wanted, unused, chosen = set(names), set(names), []
    for record in available if names else ():
        if called := names_of(record) & wanted:
            unused -= called
            chosen.append(record)
    for name in (name for name in names if name in unused):
        raise unknown_name("record", name, (record.record for record in available))
    return chosen


def pack_jobs(jobs: Sequence[Job], workers: int) -> list[list[Job]]:
    """One task a record; for many records, packs that outweigh the cost of a task.

    A pack's records fall in one shared file, so short ones are published in one write.
    """
    if len(jobs) <= max(FEWEST_SHARED_FILES, 4 * workers):
        return [[job] for job in jobs]
    size = min(_MOST_RECORDS_A_TASK, -(-len(jobs) // (4 * workers)))
    files = defaultdict(list)
    for job in jobs:
        files[job.record.database, shared_file_name(job.record.record, job.shared_files)].append(
            job
        )
    packs = [own[i : i + size] for own in files.values() for i in range(0, len(own), size)]
    return sorted(packs, key=len, reverse=True)


@dataclass(frozen=True)
class _Held:
    """What one table holds of one database."""

    entries: dict[str, Entry]
    paths: dict[str, tuple[str, ...]]

    @classmethod
    def scan(cls, table: Table, database: str, like: Mapping[str, Entry] | None = None) -> "_Held":
        """An entry of the same version in `like` stands in for the table's own, to save memory."""
        held = cls({}, {})
        alone: dict[str, tuple[str, ...]] = {}
        for entry, path, _ in table.scan(database):
            twin = like.get(entry.record) if like else None
            held.entries[entry.record] = twin if twin and twin.version == entry.version else entry
            held.paths[entry.record] = held.paths.get(entry.record, ()) + alone.setdefault(
                path, (path,)
            )
        return held

    def has(self, entry: Entry) -> bool:
        """Whether it has this version of the record, and has it once."""
        own = self.entries.get(entry.record)
        return bool(own and own.version == entry.version and len(self.paths[entry.record]) == 1)


def _plan_database(
    plan: Plan,
    records: Sequence[RecordId],
    listing: Listing | None,
    catalogue: _Held,
    told: Descriptions,
    settings: Settings,
) -> None:
    if not records:
        return
    database = records[0].database
    beats = beats_output(settings)
    held = {beats: _Held.scan(beats.table, database)}
    for output in (method_output(settings, method) for method in settings.methods):
        held[output] = _Held.scan(output.table, database, like=catalogue.entries)
    everything = tuple(held)
    shared_files = shared_files_for(
        max(len(catalogue.entries), len(listing.records) if listing else 0)
    )
    is_mixed = bool(
        listing
        and listing.is_discovered
        and any(not format_of(n).is_general for n in listing.records)
    )
    changed = _changed(listing, records, catalogue, told, settings) if listing else set()
    for record in records:
        before = catalogue.entries.get(record.record)
        entry = None if record in changed else before
        if before and not entry and before.patient_basis == "header":
            before = replace(before, patient_basis="assumed")  # the new header decides
        patient, reading = told.patient(record, before), told.reading(record, before)
        key = reading_key(database, format_of(record.record).name, reading)
        missing = everything
        if entry and entry.reading_key == key:
            is_listed = catalogue.has(entry) and (entry.patient, entry.patient_basis) == patient
            missing = tuple(o for o in held if not (entry.no_signal or held[o].has(entry)))
            if beats not in missing and not entry.no_signal:
                entry = _with_counts(entry, held[beats].entries[record.record])
            if is_listed and not missing:
                plan.done.append(entry)
                continue
        tables = (catalogue, *(held[output] for output in missing))
        plan.jobs.append(
            Job(
                record,
                missing,
                listing.origin(record.record) if listing else None,
                entry,
                patient,
                reading,
                key,
                shared_files,
                held_in=tuple(path for t in tables for path in t.paths.get(record.record, ())),
                may_be_notes=is_mixed and format_of(record.record).is_general,
            )
        )


def _with_counts(listed: Entry, in_beats: Entry) -> Entry:
    """The entry of the beats table, which has this run's leads and counts, with today's patient."""
    if (in_beats.patient, in_beats.patient_basis) == (listed.patient, listed.patient_basis):
        return in_beats
    return replace(in_beats, patient=listed.patient, patient_basis=listed.patient_basis)


def _changed(
    listing: Listing,
    records: Sequence[RecordId],
    catalogue: _Held,
    told: Descriptions,
    settings: Settings,
) -> set[RecordId]:
    """The stored records whose files at the source are no longer the same."""
    known = [record for record in records if record.record in catalogue.entries]

    def changed_among(some: Sequence[RecordId]) -> list[RecordId]:
        return [
            record
            for record in some
            for entry in [catalogue.entries[record.record]]
            if not is_current(
                entry,
                listing.origin(record.record),
                find_database(record.database).labels.extensions(told.reading(record, entry)),
                listing.stamps,
            )
        ]

    threads = settings.connections or CONNECTIONS
    with ThreadPoolExecutor(threads) as pool:
        parts = pool.map(changed_among, (known[first::threads] for first in range(threads)))
    return {record for part in parts for record in part}


def _list(database: Database, settings: Settings) -> Listing:
    wanted = [name.removeprefix(f"{database.name}/") for name in settings.records]
    return list_database(
        settings.source_of(database.name),
        database,
        settings.source_endpoint,
        list(dict.fromkeys(wanted + settings.records)),
        settings.connections or CONNECTIONS,
    )


def _is_side_table(url: str, database: str, settings: Settings) -> bool:
    """Whether a text file among the records is a table of their patients or labels."""
    facts = find_database(database)
    own = (table.file for table in (facts.patients.table, facts.labels.table) if table)
    return url in (settings.patients, settings.labels) or any(
        url.endswith(f"/{file.rpartition('/')[2]}") for file in own
    )


def _distinct(specs: Sequence[str]) -> list[Database]:
    databases = list({(db.name, db.version): db for db in map(find_database, specs)}.values())
    if not databases:
        raise InputError("Name at least one database, such as mitdb.")
    if len({database.name for database in databases}) < len(databases):
        raise InputError("A store holds one version of a database. Name each database once.")
    return databases
