"""Annotating as Prefect tasks on Dask."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from prefect import task
from prefect.cache_policies import NO_CACHE

from arrhy.base.processes import KILLED_ITS_WORKER
from arrhy.holter.inputs import Input
from arrhy.pipeline.annotate import (
    Annotated,
    AnnotateSummary,
    AnnotationJob,
    NotAnnotated,
    annotate_file,
)
from tasks.fan_out import fan_out
from tasks.progress import watched
from tasks.worker_setup import tune_memory

if TYPE_CHECKING:
    from prefect_dask.task_runners import DaskTaskRunner


@task(
    name="annotate-file",
    task_run_name="annotate {name}",
    cache_policy=NO_CACHE,
    persist_result=False,
)
def annotate_task(
    name: str, work: Callable[[], Annotated | NotAnnotated]
) -> Annotated | NotAnnotated:
    """Read, label and report one recording."""
    tune_memory()
    return work()


def annotate_on_cluster(
    runner: "DaskTaskRunner", job: AnnotationJob, items: Sequence[Input]
) -> AnnotateSummary:
    calls = (
        (item, {"name": item.name, "work": partial(annotate_file, job, item)}) for item in items
    )
    outcomes = {}
    with watched("annotate") as report:
        for item, outcome in fan_out(runner, annotate_task, calls):
            outcomes[item] = outcome or NotAnnotated(record=item.location, reason=KILLED_ITS_WORKER)
            report(len(outcomes), len(items), "files")
    return job.summarise([outcomes[item] for item in items])
