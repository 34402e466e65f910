"""Annotating files: each from its location to its outputs, alone or side by side."""

import logging
import os
import signal
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from functools import cache, lru_cache, partial

from pydantic import BaseModel

from arrhy.base.allocator import keep_freed_memory
from arrhy.base.compiling import announce_compiling
from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, RecordError, StoreError, describe
from arrhy.base.locations import is_http, normalise
from arrhy.base.processes import KILLED_ITS_WORKER, map_in_processes
from arrhy.base.progress import Progress, silent
from arrhy.base.threads import one_thread
from arrhy.base.versions import VERSION
from arrhy.holter.annotate import annotate_with, choose_for
from arrhy.holter.findings.files import FINISHED, REVIEW_SUFFIX, SUFFIXES, findings_in, tables_of
from arrhy.holter.findings.tables import Findings
from arrhy.holter.models import AnnotationModels, find_models
from arrhy.methods.loading.champions import locate_model
from arrhy.pipeline.annotate.cohort import (
    REVIEWED,
    TABLE_NAME,
    Annotated,
    CohortTable,
    NotAnnotated,
    outcome_of,
)
from arrhy.pipeline.annotate.inputs import Input, on_this_machine, stamp_of_input
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.stage_versions import version_of
from arrhy.pipeline.tables import store_of
from arrhy.records.formats.read import open_recording
from arrhy.records.recording import Options, Recording, check_rate
from arrhy.store.files import Store

_log = logging.getLogger(__name__)
#: A new process costs seconds of imports, which fewer files do not repay.
_FILES_FOR_PROCESSES = 12
_MOST_CHUNK_WORKERS = 4
Outcome = Annotated | NotAnnotated


class AnnotateSummary(BaseModel, frozen=True):
    model: str
    annotated: list[Annotated]
    failed: list[NotAnnotated]
    #: Where the table of all recordings is, if one was written.
    table: str | None = None


@dataclass(frozen=True)
class AnnotationJob:
    """What is the same for every file. `models` are fixed IDs, so a promotion changes none midway."""

    out: Store
    models: tuple[str, ...]
    fs: float | None
    settings: Settings
    page: bool = True
    skip_done: bool = False
    #: How many of one recording's chunks are labelled at a time.
    chunk_workers: int = 1

    @property
    def loaded(self) -> AnnotationModels:
        return _models(store_of(self.settings), self.models)

    def key_of(self, item: Input) -> str:
        """Changes with the models, the options, arrhy's version, and a local file's content."""
        models = self.loaded.ids
        options = self.fs, self.settings.lead, self.settings.detector, asdict(self.settings.table)
        versions = VERSION, version_of("labelling")
        return "k" + key_of(versions, models, options, item.location, stamp_of_input(item.location))


#: Labels some inputs, here or on a cluster, and gives each with its outcome as they finish.
Labeller = Callable[[AnnotationJob, Sequence[Input]], Iterable[tuple[Input, Outcome | None]]]


def make_job(
    out: str,
    models: Sequence[str],
    fs: float | None,
    settings: Settings,
    page: bool = True,
    skip_done: bool = False,
) -> AnnotationJob:
    """Check everything that does not depend on a file."""
    if fs is not None:
        check_rate(fs)
    if is_http(out):
        raise InputError(f"{out} cannot be written to. Give --out a folder or s3://...")
    store = store_of(settings)
    located = [locate_model(store, name) for name in models]
    names = tuple(model for home, model in located if home == store)
    _models(store, names)
    folder = Store(normalise(out), settings.store_endpoint, scratch="")
    return AnnotationJob(folder, names, fs or settings.fs, settings, page, skip_done)


def annotate_all(
    job: AnnotationJob, items: Sequence[Input], labeller: Labeller, progress: Progress = silent
) -> AnnotateSummary:
    """Label what is not to be skipped, and keep the table of all recordings up to date."""
    model = job.loaded.beats.card.id
    has_table = len(items) > 1 or job.skip_done or job.out.exists(TABLE_NAME)
    table, keys = CohortTable(job.out, model), {item: job.key_of(item) for item in items}
    outcomes: dict[Input, Outcome] = {}
    there = set(job.out.names("")) if job.skip_done else set()
    for item in items if job.skip_done else ():
        files = {item.name + suffix for suffix in (*SUFFIXES, *[".html"] * job.page)}
        if (done := table.done(item.name, keys[item])) and files <= there:
            outcomes[item] = done
    waiting = [item for item in items if item not in outcomes]
    try:
        for item, outcome in labeller(job, waiting) if waiting else ():
            outcomes[item] = outcome or NotAnnotated(record=item.location, reason=KILLED_ITS_WORKER)
            if has_table:
                table.add(item.name, keys[item], outcomes[item])
            if len(items) > 1:
                progress(len(outcomes), len(items), "files")
    finally:
        if has_table and outcomes:
            table.write()
    in_order = [outcomes[item] for item in items]
    return AnnotateSummary(
        model=model,
        annotated=[outcome for outcome in in_order if isinstance(outcome, Annotated)],
        failed=[outcome for outcome in in_order if isinstance(outcome, NotAnnotated)],
        table=job.out.url_of(TABLE_NAME) if has_table else None,
    )


def annotate_file(job: AnnotationJob, item: Input, progress: Progress = silent) -> Outcome:
    """A bad file is an outcome; an output folder that fails is an error."""
    settings, models = job.settings, job.loaded
    try:
        with on_this_machine(item.location, settings.source_endpoint) as path:
            recording = open_recording(path, Options(job.fs, tuple(settings.lead), settings.table))
            if reviewed := _reviewed(job.out, item.name, recording):
                pages = job.out if job.out.exists(f"{item.name}.html") else None
                return outcome_of(item.location, item.name, reviewed, pages)
            choice = choose_for(models, recording, settings.lead)
            findings = annotate_with(models, choice, settings.detector, job.chunk_workers, progress)
            files = tables_of(findings)
            if job.page:
                from arrhy.reports.holter.page import render_holter

                page = render_holter(item.name, choice.recording, findings, findings.channels)
                files[".html"] = page.encode(errors="replace")
        for suffix, content in files.items():
            job.out.write(item.name + suffix, content)
        if not job.page and job.out.exists(f"{item.name}.html"):
            job.out.remove(f"{item.name}.html")  # it shows labels that have just been replaced
    except StoreError:
        raise
    except Exception as error:
        _log.debug("%s failed", item.location, exc_info=True)
        return NotAnnotated(record=item.location, reason=describe(error))
    return outcome_of(item.location, item.name, findings, job.out if job.page else None)


def _reviewed(out: Store, name: str, recording: Recording) -> Findings | None:
    """The outputs of a finished review, which no model's labels replace."""
    if not out.exists(f"{name}{REVIEW_SUFFIX}/{FINISHED}"):
        return None
    files = {suffix: out.read(name + suffix) for suffix in SUFFIXES if out.exists(name + suffix)}
    if not (findings := findings_in(files, recording, is_reviewed=True)):
        raise RecordError(
            f"{out.url} has a finished review of that name, whose outputs are incomplete or are "
            "another recording's; finish it again in `arrhy review`, or give another --out"
        )
    kept = f"{REVIEWED} They were kept: give another --out to label it again."
    return replace(findings, warnings=(*findings.warnings, kept))


def annotate_here(
    job: AnnotationJob, items: Sequence[Input], progress: Progress = silent
) -> AnnotateSummary:
    """Use this machine's cores: on the chunks of a few files, or a process each for many."""
    with one_thread():
        within = progress if len(items) == 1 else silent
        return annotate_all(job, items, partial(_label_here, within), progress)


def _label_here(
    progress: Progress, job: AnnotationJob, items: Sequence[Input]
) -> Iterable[tuple[Input, Outcome | None]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = job.settings.workers or cores or 1
    if workers > 1 and len(items) >= _FILES_FOR_PROCESSES:
        return map_in_processes(partial(_annotate_in_worker, job), items, workers, _start_worker)
    shared = replace(job, chunk_workers=min(workers, _MOST_CHUNK_WORKERS))
    return ((item, annotate_file(shared, item, progress)) for item in items)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    logging.captureWarnings(True)
    logging.basicConfig(handlers=[logging.NullHandler()])
    announce_compiling()
    keep_freed_memory()


def _annotate_in_worker(job: AnnotationJob, item: Input) -> Outcome:
    _keep_to_one_thread(job.loaded.beats.card.id)
    return annotate_file(job, item)


@cache
def _keep_to_one_thread(model: str) -> ExitStack:
    """For the life of a worker, once its models and their libraries are loaded."""
    stack = ExitStack()
    stack.enter_context(one_thread())
    return stack


@lru_cache(maxsize=2)
def _models(store: Store, names: tuple[str, ...]) -> AnnotationModels:
    return find_models(store, names)
