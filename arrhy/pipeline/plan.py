"""Deciding what an ingest has to do, before any server or task is started."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from arrhy.base.errors import ArrhyError, InputError, unknown_name
from arrhy.base.retries import with_retries
from arrhy.pipeline.outputs import Output, beats_output, method_output, records_table, store_of
from arrhy.pipeline.settings import Settings
from arrhy.records.databases import Database, RecordId, find_database
from arrhy.records.sources.download import REFERENCE_EXTENSION
from arrhy.records.sources.listing import Listing, Origin, list_database
from arrhy.records.sources.transport import open_transport
from arrhy.store.entries import Entry
from arrhy.store.tables import SHARED_FILES, shared_slot

_MOST_RECORDS_A_TASK = 256


@dataclass(frozen=True)
class Job:
    """One record's work. `stored` is set when the store already has its current files."""

    record: RecordId
    outputs: tuple[Output, ...]
    origin: Origin | None
    stored: Entry | None = None


@dataclass(frozen=True)
class Plan:
    """The records that need work, and the beats-table entries of those that do not."""

    jobs: list[Job] = field(default_factory=list)
    done: list[Entry] = field(default_factory=list)

    @property
    def records(self) -> list[RecordId]:
        return [job.record for job in self.jobs] + [entry.id for entry in self.done]


def plan_ingest(databases: Sequence[str], settings: Settings, prefer_store: bool = False) -> Plan:
    """Compare the source with the store.

    With `prefer_store` and no source set, a database that the store holds is taken as it is
    there, and the source is not asked.
    """
    wanted = _distinct(databases)
    store = store_of(settings)
    store.check()
    outputs = (beats_output(settings), *(method_output(settings, m) for m in settings.methods))
    catalogues = {db: records_table(store).index(db.name) for db in wanted}
    listings = {
        db: None
        if prefer_store and catalogues[db] and not settings.source
        else list_database(settings.source_or_default, db, settings.source_endpoint)
        for db in wanted
    }
    available = [
        RecordId(db.name, name)
        for db, listing in listings.items()
        for name in (listing.records if listing else catalogues[db])
    ]
    chosen = select_records(available, settings.records) if settings.records else available
    select_records(chosen, settings.train_records + settings.test_records)
    plan = Plan()
    for database, listing in listings.items():
        records = [record for record in chosen if record.database == database.name]
        catalogue = {name: stored.entry for name, stored in catalogues[database].items()}
        current = _current_entries(listing, records, catalogue) if listing else catalogue
        indexes = [output.table.index(database.name) for output in outputs]
        for record in records:
            entry, held = current.get(record.record), [i.get(record.record) for i in indexes]
            missing = tuple(
                output
                for output, stored in zip(outputs, held, strict=True)
                if not (entry and stored and stored.entry.checksum == entry.checksum)
            )
            beats = held[0].entry if held[0] and outputs[0] not in missing else None
            if missing or not beats:
                origin = listing.origin(record.record) if listing else None
                plan.jobs.append(Job(record, missing, origin, beats or entry))
            else:
                plan.done.append(beats)
    return plan


def select_records(available: Sequence[RecordId], names: Sequence[str]) -> list[RecordId]:
    """The records called `NAME` or `DATABASE/NAME`; an error for a name that is none's."""
    known = {record.record for record in available} | set(map(str, available))
    for name in names:
        if name not in known:
            raise unknown_name("record", name, (record.record for record in available))
    wanted = set(names)
    return [record for record in available if record.record in wanted or str(record) in wanted]


def pack_jobs(jobs: Sequence[Job], workers: int) -> list[list[Job]]:
    """One task a record; for many records, packs that outweigh the cost of a task.

    A pack's records share a slot, so short ones are published in one write.
    """
    if len(jobs) <= max(SHARED_FILES, 4 * workers):
        return [[job] for job in jobs]
    size = min(_MOST_RECORDS_A_TASK, math.ceil(len(jobs) / (4 * workers)))
    slots = defaultdict(list)
    for job in jobs:
        slots[job.record.database, shared_slot(job.record.record)].append(job)
    packs = [slot[i : i + size] for slot in slots.values() for i in range(0, len(slot), size)]
    return sorted(packs, key=len, reverse=True)


def is_current(entry: Entry, origin: Origin, stamps: Mapping[str, str] | None = None) -> bool:
    """Whether the source still has exactly the files that `entry` was made from."""
    transport = open_transport(origin.root, origin.endpoint)
    folder = entry.record.removesuffix(entry.stem)

    def stamp(path: str) -> str | None:
        if stamps is not None:
            return stamps.get(path)
        try:
            return with_retries(lambda: transport.stamp(path))
        except FileNotFoundError:
            return None

    def sha256(path: str) -> str:
        digest = hashlib.sha256()
        for block in transport.blocks(path):
            digest.update(block)
        return digest.hexdigest()

    try:
        for name, file in entry.files.items():
            path = folder + name
            if path in origin.checksums:
                if origin.checksums[path] != file.sha256:
                    return False
            elif not (file.stamp and file.stamp == stamp(path)) and sha256(path) != file.sha256:
                return False
        reference = f"{entry.stem}.{REFERENCE_EXTENSION}"
        if reference in entry.files:
            return True
        path = folder + reference
        return path not in origin.checksums if origin.checksums else stamp(path) is None
    except (FileNotFoundError, ArrhyError):
        return False  # the record's task will find, and report, the reason


def _current_entries(
    listing: Listing, records: Sequence[RecordId], catalogue: Mapping[str, Entry]
) -> dict[str, Entry]:
    entries = [catalogue[record.record] for record in records if record.record in catalogue]
    origins = [listing.origin(entry.record) for entry in entries]
    with ThreadPoolExecutor(8) as pool:
        current = pool.map(lambda e, o: is_current(e, o, listing.stamps), entries, origins)
    return {entry.record: entry for entry, same in zip(entries, current, strict=True) if same}


def _distinct(specs: Sequence[str]) -> list[Database]:
    databases = list(dict.fromkeys(map(find_database, specs)))
    if not databases:
        raise InputError("Name at least one database, such as mitdb.")
    if len({database.name for database in databases}) < len(databases):
        raise InputError("A store holds one version of a database. Name each database once.")
    return databases
