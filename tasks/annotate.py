"""Annotating as Prefect tasks on Dask."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from arrhy.base.threads import one_thread
from arrhy.pipeline.annotate.inputs import Input
from arrhy.pipeline.annotate.job import (
    AnnotateSummary,
    AnnotationJob,
    Outcome,
    annotate_all,
    annotate_file,
)
from tasks.dashboard.progress import watched
from tasks.runtime.cluster import dask_runner
from tasks.runtime.fan_out import fan_out
from tasks.runtime.worker_setup import tune_memory


@task(
    name="annotate-file",
    task_run_name="annotate {name}",
    cache_policy=NO_CACHE,
    persist_result=False,
)
def annotate_task(name: str, work: Callable[[], Outcome]) -> Outcome:
    """Read, label and report one recording."""
    tune_memory()
    with one_thread():
        return work()


def annotate_on_cluster(job: AnnotationJob, items: Sequence[Input]) -> AnnotateSummary:
    with watched("annotate") as report:
        return annotate_all(job, items, _label_on_cluster, report)


def _label_on_cluster(job: AnnotationJob, items: Sequence[Input]) -> Iterator[tuple[Input, Any]]:
    calls = (
        (item, {"name": item.name, "work": partial(annotate_file, job, item)}) for item in items
    )
    with dask_runner(job.settings, len(items), shared=job.out.url) as runner:
        yield from fan_out(runner, annotate_task, calls)
