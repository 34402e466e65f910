"""Annotating files: each from its location to its four outputs, alone or side by side."""

import logging
import os
import signal
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from pydantic import BaseModel

from arrhy.base.errors import InputError, StoreError, describe
from arrhy.base.locations import is_http, normalise
from arrhy.base.processes import KILLED_ITS_WORKER, map_in_processes
from arrhy.base.progress import Progress, silent
from arrhy.holter.annotate import annotate_with, leads_for
from arrhy.holter.findings import CLASSES, KINDS
from arrhy.holter.inputs import Input, on_this_machine
from arrhy.holter.models import AnnotationModels, find_models
from arrhy.holter.outputs import tables_of
from arrhy.methods.saved import locate_model
from arrhy.pipeline.outputs import store_of
from arrhy.pipeline.settings import Settings
from arrhy.records.formats.read import read
from arrhy.records.recording import check_rate
from arrhy.store.files import Store

_log = logging.getLogger(__name__)
#: A new process costs seconds of imports, which fewer files do not repay.
_FILES_FOR_PROCESSES = 12
_MOST_THREADS = 4


class Annotated(BaseModel, frozen=True):
    """One recording that was labelled: counts by class and by kind, and its page."""

    record: str
    name: str
    duration_s: float
    beats: dict[str, int]
    episodes: dict[str, int]
    report: str


class NotAnnotated(BaseModel, frozen=True):
    record: str
    reason: str


class AnnotateSummary(BaseModel, frozen=True):
    model: str
    annotated: list[Annotated]
    failed: list[NotAnnotated]


@dataclass(frozen=True)
class AnnotationJob:
    """What is the same for every file. `models` are fixed IDs, so a promotion changes none midway."""

    out: Store
    models: tuple[str, ...]
    fs: float | None
    settings: Settings
    threads: int = 1

    def summarise(self, outcomes: Sequence[Annotated | NotAnnotated]) -> AnnotateSummary:
        return AnnotateSummary(
            model=_models(store_of(self.settings), self.models).beats.card.id,
            annotated=[outcome for outcome in outcomes if isinstance(outcome, Annotated)],
            failed=[outcome for outcome in outcomes if isinstance(outcome, NotAnnotated)],
        )


def make_job(
    out: str, models: Sequence[str], fs: float | None, settings: Settings
) -> AnnotationJob:
    """Check everything that does not depend on a file."""
    if fs is not None:
        check_rate(fs)
    fs = fs or settings.fs
    if is_http(out):
        raise InputError(f"{out} cannot be written to. Give --out a folder or s3://...")
    store = store_of(settings)
    located = [locate_model(store, name) for name in models]
    names = tuple(model for home, model in located if home == store)
    _models(store, names)
    return AnnotationJob(
        Store(normalise(out), settings.store_endpoint, scratch=""), names, fs, settings
    )


def annotate_file(
    job: AnnotationJob, item: Input, progress: Progress = silent
) -> Annotated | NotAnnotated:
    """A bad file is an outcome; an output folder that fails is an error."""
    from arrhy.reports.holter import render_holter

    settings = job.settings
    models = _models(store_of(settings), job.models)
    try:
        with on_this_machine(item.location, settings.source_endpoint) as path:
            recording = read(path, fs=job.fs, leads=settings.lead)
            findings = annotate_with(
                models, recording, settings.lead, settings.detector, job.threads, progress
            )
            page = render_holter(
                item.name, recording, findings, leads_for(models.beats, recording, settings.lead)
            )
        for suffix, content in (
            tables_of(findings) | {".html": page.encode(errors="replace")}
        ).items():
            job.out.write(item.name + suffix, content)
    except StoreError:
        raise
    except Exception as error:
        _log.debug("%s failed", item.location, exc_info=True)
        return NotAnnotated(record=item.location, reason=describe(error))
    return Annotated(
        record=item.location,
        name=item.name,
        duration_s=recording.duration_s,
        beats={name: int((findings.beats["label"] == name).sum()) for name in CLASSES},
        episodes={kind: int((findings.episodes["kind"] == kind).sum()) for kind in KINDS},
        report=job.out.url_of(f"{item.name}.html"),
    )


def annotate_here(
    job: AnnotationJob, items: Sequence[Input], progress: Progress = silent
) -> AnnotateSummary:
    """Use this machine's cores: on the chunks of a few files, or a process each for many."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = job.settings.workers or cores or 1
    _one_thread_each()
    if len(items) == 1:
        return job.summarise(
            [annotate_file(replace(job, threads=min(workers, _MOST_THREADS)), items[0], progress)]
        )
    outcomes = []
    for outcome in _outcomes(job, items, workers):
        outcomes.append(outcome)
        progress(len(outcomes), len(items), "files")
    place = {item.location: number for number, item in enumerate(items)}
    return job.summarise(sorted(outcomes, key=lambda outcome: place[outcome.record]))


def _outcomes(
    job: AnnotationJob, items: Sequence[Input], workers: int
) -> Iterator[Annotated | NotAnnotated]:
    if workers == 1 or len(items) < _FILES_FOR_PROCESSES:
        yield from (
            annotate_file(replace(job, threads=min(workers, _MOST_THREADS)), item) for item in items
        )
        return
    for item, outcome in map_in_processes(
        partial(annotate_file, job), items, workers, _start_worker
    ):
        yield outcome or NotAnnotated(record=item.location, reason=KILLED_ITS_WORKER)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    logging.captureWarnings(True)
    logging.basicConfig(handlers=[logging.NullHandler()])
    _one_thread_each()


def _one_thread_each() -> None:
    """The work is already spread over the cores; a library's own threads would only contend."""
    import torch
    from threadpoolctl import threadpool_limits

    torch.set_num_threads(1)
    threadpool_limits(1)


@lru_cache(maxsize=2)
def _models(store: Store, names: tuple[str, ...]) -> AnnotationModels:
    return find_models(store, names)
