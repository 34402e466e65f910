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
from typing import Any, cast

import pyarrow as pa
import pyarrow.compute as pc
from threadpoolctl import ThreadpoolController

from arrhy.base.errors import RecordError, StoreError, describe
from arrhy.base.pace import TooSlowError
from arrhy.base.spans import inside
from arrhy.pipeline.ingest.extract import extract_rows
from arrhy.pipeline.ingest.freshness import is_current
from arrhy.pipeline.ingest.leads import channels_to_ingest
from arrhy.pipeline.ingest.plan import Job
from arrhy.pipeline.ingest.summary import Outcome, source_is_too_slow
from arrhy.records.databases import find_database
from arrhy.records.formats.wfdb_header import read_header
from arrhy.records.labels.reference import Reference
from arrhy.records.patients import patient_in_header
from arrhy.records.recording import SIMULATED_COMMENT, Recording, check_rate
from arrhy.records.sources.download import annotation_names, checksum_of, download_record, stamp_of
from arrhy.records.sources.listing import check_record_name
from arrhy.store.entries import Entry, signal_checksum_of
from arrhy.store.files import Store, store_error
from arrhy.store.raw import has_raw, raw_folder, recording_in, reference_in, save_raw
from arrhy.store.schemas import record_rows
from arrhy.store.table_files import TableWriter
from arrhy.store.tables import SHORT_RECORD_S, Table, records_table

_log = logging.getLogger(__name__)
#: The short records that wait for one write to each shared file: path, entry and rows.
_Pending = dict[Table, list[tuple[str, Entry, pa.Table]]]


def ingest_records(store: Store, jobs: Sequence[Job], leads: Sequence[str]) -> list[Outcome]:
    """Do each job. A bad record is an outcome; a store that fails is an error."""
    outcomes: list[Outcome] = []
    short: _Pending = defaultdict(list)
    for job in jobs:
        if source_is_too_slow(outcomes):
            outcomes.append(replace(outcomes[-1], record=job.record))
            continue
        try:
            with _thread_pools().limit(limits=1, user_api="blas"):
                outcomes.append(Outcome(job.record, _ingest(store, job, leads, short)))
        except StoreError:
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG):
                raise store_error(tempfile.gettempdir(), error) from error
            _log.debug("%s failed", job.record, exc_info=True)
            outcomes.append(
                Outcome(job.record, None, describe(error), isinstance(error, TooSlowError))
            )
    # The list of records goes last: a record in it has been through every stage at least once.
    for table in sorted(short, key=lambda table: table == records_table(store)):
        table.put_short(short[table])
    return outcomes


@cache
def _thread_pools() -> ThreadpoolController:
    """Records are what runs side by side; BLAS threads on their small matrices would only spin."""
    return ThreadpoolController()


def stage_in_store(store: Store, job: Job) -> Job:
    """Copy a record into the store, for workers that cannot see its source."""
    with ExitStack() as stack:
        entry, folder, is_new = _obtain(store, job, stack)
        if is_new:
            save_raw(store, entry, folder)
    return replace(job, origin=None, stored=entry)


def _ingest(store: Store, job: Job, leads: Sequence[str], short: _Pending) -> Entry:
    check_record_name(job.record.record)
    if finished := _finished_meanwhile(store, job):
        return finished
    with ExitStack() as stack:
        entry, folder, is_new = _obtain(store, job, stack)
        entry, recording = _open(entry, folder, job, leads)
        if is_new and not (entry.no_signal and job.may_be_notes):
            save_raw(store, entry, folder)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="arrhy-")))
        is_short = not recording or entry.duration_s <= SHORT_RECORD_S
        # A long record's rows go to a file as they come; a short one's wait in a list.
        sinks: dict[Table, list[pa.Table] | TableWriter] = {
            table: [] if is_short else TableWriter(scratch / table.name)
            for table in (*(o.table for o in job.outputs if recording), records_table(store))
        }
        if recording and job.outputs:
            reference = reference_in(folder, entry)
            channels = channels_to_ingest(entry.database, recording, reference, leads)
            counts: Counter[str] = Counter()
            for output, rows in extract_rows(
                entry.id, recording, channels, reference, job.outputs, reading=job.reading
            ):
                sinks[output.table].append(rows)
                if not output.method:
                    counts.update(_count_beats(rows, reference))
            used = tuple(recording.leads[channel] for channel in channels)
            entry = replace(entry, leads=used, **cast(dict[str, Any], counts))
        sinks[records_table(store)].append(record_rows(entry))
        for table, sink in sinks.items():
            path = (
                table.shared_path(entry.id, job.shared_files)
                if is_short
                else table.own_path(entry.id)
            )
            for old in (old for old in job.held_in if table.holds(old) and old != path):
                table.drop(entry.id, old)
            if isinstance(sink, list):
                short[table].append((path, entry, pa.concat_tables(sink)))
            else:
                sink.close([entry])
                table.put_long(entry.id, scratch / table.name)
        return entry


def _finished_meanwhile(store: Store, job: Job) -> Entry | None:
    """The entry left since planning by another ingest, or by a worker that died later."""
    if job.held_in and not job.outputs:
        return None
    entries = []
    for table in (*(output.table for output in job.outputs), records_table(store)):
        entry = table.own_entry(job.record)
        if not entry or any(
            table.holds(old) and old != table.own_path(job.record) for old in job.held_in
        ):
            return None
        entries.append(entry)
    first, listed = entries[0], entries[-1]
    if any(entry.version != (first.checksum, job.reading_key) for entry in entries):
        return None
    if job.patient.basis != "assumed" and listed.patient != job.patient.name:
        return None
    if job.stored:
        return first if first.checksum == job.stored.checksum else None
    return first if job.origin and is_current(first, job.origin, _extensions(job)) else None


def _obtain(store: Store, job: Job, stack: ExitStack) -> tuple[Entry, Path, bool]:
    """The record's verified files on this machine, and whether they are new to the store."""
    if job.stored and has_raw(store, job.stored):
        return job.stored, stack.enter_context(raw_folder(store, job.stored)), False
    if not job.origin:
        raise RecordError("its raw files are not in the store; ingest it again with --source")
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="arrhy-")))
    name, extensions = job.record.record, _extensions(job)
    files = download_record(job.origin, name, folder, extensions)
    sha256s = {name: file.sha256 for name, file in files.items()}
    annotations = {file for each in extensions for file in annotation_names(name, each)}
    entry = Entry(
        *job.record,
        patient=job.patient.name,
        fs=0,
        n_samples=0,
        files=tuple(files),
        checksum=checksum_of(sha256s),
        signal_checksum=signal_checksum_of(job.record, sha256s, annotations),
        stamp=stamp_of(file.stamp for file in files.values()),
    )
    return entry, folder, True


def _open(
    entry: Entry, folder: Path, job: Job, leads: Sequence[str]
) -> tuple[Entry, Recording | None]:
    """The entry as this job reads it, and its recording if it has signals."""
    main, patient = folder / entry.files[0], job.patient
    header = read_header(main) if main.suffix == ".hea" else None
    comments = header.comments if header else ()
    if patient.basis in ("assumed", "header"):
        patient = patient_in_header(job.record, comments) or patient
    entry = replace(
        entry,
        patient=patient.name,
        patient_basis=patient.basis,
        reading=job.reading,
        reading_key=job.reading_key,
        simulated=SIMULATED_COMMENT in comments,
        no_signal="",
    )
    if header and not set(header.files) & set(entry.files):
        reason = "the source has no signal file" if header.files else "its header lists no signals"
        return replace(entry, fs=header.frame_hz, no_signal=reason), None
    try:
        recording = recording_in(folder, entry, leads)
    except RecordError as error:
        if not job.may_be_notes:
            raise
        return replace(entry, no_signal=f"it is not read as a recording: {error}"), None
    if job.may_be_notes and recording.duration_s < 1:
        return replace(entry, no_signal="it holds less than a second of numbers"), None
    check_rate(recording.fs)
    if not recording.n_samples:
        raise RecordError("its signal is empty")
    return replace(entry, fs=recording.fs, n_samples=recording.n_samples), recording


def _extensions(job: Job) -> tuple[str, ...]:
    return find_database(job.record.database).labels.extensions(job.reading)


def _count_beats(rows: pa.Table, reference: Reference) -> dict[str, int]:
    """Detections in fibrillation, or outside the annotated extent, are neither right nor wrong."""
    referenced = pc.is_valid(rows["symbol"]).to_numpy()
    detected = pc.is_valid(rows["detected_sample"]).to_numpy()
    sample, fibrillation = rows["sample"].to_numpy(), reference.marks.fibrillation()
    counted = referenced | (inside(sample, reference.extent) & ~inside(sample, fibrillation))
    return {
        "reference_beats": int(referenced.sum()),
        "detections": int((detected & counted).sum()),
        "matched": int((referenced & detected).sum()),
    }
