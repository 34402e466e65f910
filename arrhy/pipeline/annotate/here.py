"""Annotating with this machine's cores, without Prefect or Dask."""

import logging
import os
import signal
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial

from arrhy.base.allocator import keep_freed_memory
from arrhy.base.compiling import announce_compiling
from arrhy.base.processes import map_in_processes
from arrhy.base.progress import Progress, silent
from arrhy.base.threads import one_thread
from arrhy.pipeline.annotate.batch import AnnotateSummary, annotate_all, in_packs
from arrhy.pipeline.annotate.inputs import Input
from arrhy.pipeline.annotate.job import AnnotationJob, Outcome, annotate_file

#: A new process costs seconds of imports, which fewer files do not repay.
_FILES_FOR_PROCESSES = 12
_MOST_CHUNK_WORKERS = 4


def annotate_here(
    job: AnnotationJob, items: Sequence[Input], progress: Progress = silent
) -> AnnotateSummary:
    """Use this machine's cores: on the chunks of a few files, or a process each for many."""
    with one_thread():
        within = progress if len(items) == 1 else silent
        return annotate_all(job, items, partial(_label_here, within), progress)


def _label_here(
    progress: Progress, job: AnnotationJob, items: Sequence[Input]
) -> Iterable[tuple[Input, Outcome]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = job.settings.workers or cores or 1
    if workers > 1 and len(items) >= _FILES_FOR_PROCESSES:
        work = partial(_annotate_in_worker, job)
        return in_packs(
            lambda packs: map_in_processes(work, packs, workers, _start_worker), items, workers
        )
    shared = replace(job, chunk_workers=min(workers, _MOST_CHUNK_WORKERS))
    return ((item, annotate_file(shared, item, progress)) for item in items)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    logging.captureWarnings(True)
    logging.basicConfig(handlers=[logging.NullHandler()])
    announce_compiling()
    keep_freed_memory()


def _annotate_in_worker(job: AnnotationJob, pack: list[Input]) -> list[Outcome]:
    _keep_to_one_thread(job.loaded.beats.card.id)
    return [annotate_file(job, item) for item in pack]


@cache
def _keep_to_one_thread(model: str) -> ExitStack:
    """For the life of a worker, once its models and their libraries are loaded."""
    stack = ExitStack()
    stack.enter_context(one_thread())
    return stack
