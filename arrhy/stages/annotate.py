"""Annotating files: each from its location to its four outputs, alone or side by side."""

import logging
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from functools import lru_cache

from pydantic import BaseModel

from arrhy.errors import InputError, StoreError, describe
from arrhy.holter.annotate import annotate_with, leads_for
from arrhy.holter.findings import CLASSES, KINDS
from arrhy.holter.inputs import Input, on_this_machine
from arrhy.holter.labellers import Labellers, find_labellers
from arrhy.holter.outputs import tables_of
from arrhy.locations import is_http, normalise
from arrhy.progress import Progress, silent
from arrhy.records.read import read
from arrhy.records.recording import check_rate
from arrhy.settings import Settings
from arrhy.stages.outputs import store_of
from arrhy.store.files import Store
from arrhy.store.lookup import locate_model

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
class Order:
    """What is the same for every file. `models` are fixed IDs, so a promotion changes none midway."""

    out: Store
    models: tuple[str, ...]
    fs: float | None
    settings: Settings
    threads: int = 1

    def summarise(self, outcomes: Sequence[Annotated | NotAnnotated]) -> AnnotateSummary:
        return AnnotateSummary(
            model=_labellers(store_of(self.settings), self.models).beats.card.id,
            annotated=[outcome for outcome in outcomes if isinstance(outcome, Annotated)],
            failed=[outcome for outcome in outcomes if isinstance(outcome, NotAnnotated)],
        )


def make_order(out: str, models: Sequence[str], fs: float | None, settings: Settings) -> Order:
    """Check everything that does not depend on a file."""
    if fs is not None:
        check_rate(fs)
    if is_http(out):
        raise InputError(f"{out} cannot be written to. Give --out a folder or s3://...")
    store = store_of(settings)
    located = [locate_model(store, name) for name in models]
    names = tuple(model for home, model in located if home == store)
    _labellers(store, names)
    return Order(Store(normalise(out), settings.store_endpoint, scratch=""), names, fs, settings)


def annotate_file(
    order: Order, item: Input, progress: Progress = silent
) -> Annotated | NotAnnotated:
    """A bad file is an outcome; an output folder that fails is an error."""
    from arrhy.reports.holter import render_holter

    settings = order.settings
    models = _labellers(store_of(settings), order.models)
    try:
        with on_this_machine(item.location, settings.source_endpoint) as path:
            recording = read(path, fs=order.fs, leads=settings.lead)
            findings = annotate_with(
                models, recording, settings.lead, settings.detector, order.threads, progress
            )
            page = render_holter(
                item.name, recording, findings, leads_for(models.beats, recording, settings.lead)
            )
        for suffix, content in (
            tables_of(findings) | {".html": page.encode(errors="replace")}
        ).items():
            order.out.write(item.name + suffix, content)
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
        report=order.out.url_of(f"{item.name}.html"),
    )


def annotate_here(
    order: Order, items: Sequence[Input], progress: Progress = silent
) -> AnnotateSummary:
    """Use this machine's cores: on the chunks of a few files, or a process each for many."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = order.settings.workers or cores or 1
    _one_thread_each()
    if len(items) == 1:
        return order.summarise(
            [annotate_file(replace(order, threads=min(workers, _MOST_THREADS)), items[0], progress)]
        )
    outcomes = []
    for outcome in _outcomes(order, items, workers):
        outcomes.append(outcome)
        progress(len(outcomes), len(items), "files")
    return order.summarise(outcomes)


def _outcomes(
    order: Order, items: Sequence[Input], workers: int
) -> Iterator[Annotated | NotAnnotated]:
    if workers == 1 or len(items) < _FILES_FOR_PROCESSES:
        yield from (
            annotate_file(replace(order, threads=min(workers, _MOST_THREADS)), item)
            for item in items
        )
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(workers, len(items)), context, _start_worker)
    try:
        for item, future in [(item, pool.submit(annotate_file, order, item)) for item in items]:
            try:
                yield future.result()
            except BrokenProcessPool:  # a worker was killed, most likely for want of memory
                yield annotate_file(order, item)
    finally:
        pool.shutdown(cancel_futures=True)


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
def _labellers(store: Store, names: tuple[str, ...]) -> Labellers:
    return find_labellers(store, names)
