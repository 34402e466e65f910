"""A worker's part of an ingest: records from their source to the store's tables."""

import errno
import logging
import tempfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from threadpoolctl import ThreadpoolController

from arrhy.base.arrays import Ints
from arrhy.base.errors import RecordError, StoreError, describe
from arrhy.base.spans import inside
from arrhy.pipeline.extract import extract_rows
from arrhy.pipeline.outputs import Output, records_table
from arrhy.pipeline.plan import Job, is_current
from arrhy.pipeline.summary import Outcome
from arrhy.records.databases import patient_of
from arrhy.records.formats.wfdb_files import open_wfdb
from arrhy.records.leads import choose_leads
from arrhy.records.recording import SIMULATED_COMMENT, check_rate
from arrhy.records.sources.download import download_record
from arrhy.records.sources.listing import check_record_name
from arrhy.store.entries import Entry
from arrhy.store.files import Store, store_error
from arrhy.store.raw import has_raw, raw_folder, reference_in, save_raw
from arrhy.store.schemas import record_rows
from arrhy.store.tables import SHORT_RECORD_S, Table, TableWriter

_log = logging.getLogger(__name__)
_Pending = dict[Table, list[tuple[Entry, pa.Table]]]


def ingest_records(store: Store, jobs: Sequence[Job], leads: Sequence[str]) -> list[Outcome]:
    """Do each job. A bad record is an outcome; a store that fails is an error."""
    outcomes = []
    short: _Pending = defaultdict(list)
    for job in jobs:
        try:
            with _thread_pools().limit(limits=1, user_api="blas"):
                outcomes.append(Outcome(job.record, _ingest(store, job, leads, short)))
        except StoreError:
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG):
                raise store_error(tempfile.gettempdir(), error) from error
            _log.debug("%s failed", job.record, exc_info=True)
            outcomes.append(Outcome(job.record, reason=describe(error)))
    catalogue = short.pop(records_table(store), [])
    for table, records in short.items():
        table.put_short(records)
    records_table(store).put_short(catalogue)
    return outcomes


@cache
def _thread_pools() -> ThreadpoolController:
    """Records are what runs side by side; BLAS threads on their small matrices would only spin."""
    return ThreadpoolController()


def stage_in_store(store: Store, job: Job) -> Job:
    """Copy a record into the store, for workers that cannot see its source."""
    with ExitStack() as stack:
        entry, _ = _obtain(store, job, stack)
    return replace(job, origin=None, stored=entry)


def _ingest(store: Store, job: Job, leads: Sequence[str], short: _Pending) -> Entry:
    check_record_name(job.record.record)
    if finished := _finished_meanwhile(store, job):
        return finished
    with ExitStack() as stack:
        entry, folder = _obtain(store, job, stack)
        recording = open_wfdb(folder / f"{entry.stem}.hea")
        channels = choose_leads(recording.leads, leads)
        reference = reference_in(folder, entry)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="arrhy-")))
        is_short = entry.duration_s <= SHORT_RECORD_S
        blocks: dict[Output, list[pa.Table]] = defaultdict(list)
        writers = {output: TableWriter(scratch / output.table.name) for output in job.outputs}
        counts: Counter[str] = Counter()
        for output, rows in extract_rows(entry.id, recording, channels, reference, job.outputs):
            (blocks[output] if is_short else writers[output]).append(rows)
            if not output.method:
                counts.update(_count_beats(rows, reference.fibrillation()))
        used = tuple(recording.leads[channel] for channel in channels)
        entry = entry.model_copy(update={"leads": used, **counts})

        # The catalogue goes last: a record in it has been through every stage at least once.
        if is_short:
            for output, parts in blocks.items():
                short[output.table].append((entry, pa.concat_tables(parts)))
            short[records_table(store)].append((entry, record_rows(entry)))
            return entry
        files = {output.table: writer for output, writer in writers.items()}
        catalogued = records_table(store).own_entry(entry.id)
        if not catalogued or catalogued.checksum != entry.checksum:
            files[records_table(store)] = TableWriter(scratch / records_table(store).name)
            files[records_table(store)].append(record_rows(entry))
        for table, writer in files.items():
            writer.close([entry])
            table.put_long(entry.id, scratch / table.name)
        return entry


def _finished_meanwhile(store: Store, job: Job) -> Entry | None:
    """The entry left since planning by another ingest, or by a worker that died later."""
    tables = [*(output.table for output in job.outputs), records_table(store)]
    entries = []
    for table in tables:
        if not (entry := table.own_entry(job.record)):
            return None
        entries.append(entry)
    first = entries[0]
    if any(entry.checksum != first.checksum for entry in entries):
        return None
    if job.stored:
        return first if first.checksum == job.stored.checksum else None
    return first if job.origin and is_current(first, job.origin) else None


def _obtain(store: Store, job: Job, stack: ExitStack) -> tuple[Entry, Path]:
    """The record's verified files on this machine; from the store if it has them."""
    if job.stored and has_raw(store, job.stored):
        return job.stored, stack.enter_context(raw_folder(store, job.stored))
    if not job.origin:
        raise RecordError("its raw files are gone from the store; ingest it again with --source")
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="arrhy-")))
    files = download_record(job.origin, job.record.record, folder)
    recording = open_wfdb(folder / next(iter(files)))
    check_rate(recording.fs)
    if not recording.n_samples:
        raise RecordError("its signal is empty")
    entry = Entry(
        database=job.record.database,
        record=job.record.record,
        patient=patient_of(job.record, recording.comments),
        fs=recording.fs,
        n_samples=recording.n_samples,
        files=files,
        simulated=SIMULATED_COMMENT in recording.comments,
    )
    save_raw(store, entry, folder)
    return entry, folder


def _count_beats(rows: pa.Table, fibrillation: Ints) -> dict[str, int]:
    """Detections in fibrillation, where no beat is annotated, are neither right nor wrong."""
    referenced = pc.is_valid(rows["symbol"]).to_numpy()
    detected = pc.is_valid(rows["detected_sample"]).to_numpy()
    counted = referenced | ~inside(rows["sample"].to_numpy(), fibrillation)
    return {
        "reference_beats": int(referenced.sum()),
        "detections": int((detected & counted).sum()),
        "matched": int((referenced & detected).sum()),
    }
