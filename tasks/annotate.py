"""Annotating as Prefect tasks on Dask, one for each file."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from prefect import State
from prefect.states import Completed, Failed

from arrhy.base.errors import abridge
from arrhy.base.threads import one_thread
from arrhy.pipeline.annotate.cohort import NotAnnotated
from arrhy.pipeline.annotate.inputs import Input
from arrhy.pipeline.annotate.job import (
    AnnotateSummary,
    AnnotationJob,
    Outcome,
    annotate_all,
    annotate_file,
)
from tasks.dashboard.artifacts import publish_annotated
from tasks.dashboard.progress import watched
from tasks.runtime.alerts import alert
from tasks.runtime.calls import Call, Lost, Quoted, arrhy_task
from tasks.runtime.cluster import Cluster
from tasks.runtime.worker_setup import tune_memory


@arrhy_task("annotate-file")
def annotate_task(job: AnnotationJob, item: Input) -> State[Any]:
    """Read, label and report one recording."""
    tune_memory()
    with one_thread():
        outcome = annotate_file(job, item)
    if isinstance(outcome, NotAnnotated):
        return Failed(message=outcome.reason, data=outcome)
    return Completed(data=outcome)


def annotate(cluster: Cluster, job: AnnotationJob, items: Sequence[Input]) -> AnnotateSummary:
    cluster.shared = job.out.url
    with watched("annotate") as report:
        summary = annotate_all(job, items, partial(_label, cluster), report)
    publish_annotated(summary)
    if failed := [each.record for each in summary.failed]:
        alert("records-failed", f"{len(failed)} files could not be labelled: {abridge(failed)}")
    return summary


def _label(
    cluster: Cluster, job: AnnotationJob, items: Sequence[Input]
) -> Iterator[tuple[Input, Outcome]]:
    calls = (
        Call(annotate_task, f"annotate {item.name}", {"job": Quoted(job), "item": item}, about=item)
        for item in items
    )
    for call, result in cluster.run(calls, len(items)):
        if isinstance(result, Lost):
            result = NotAnnotated(record=call.about.location, reason=result.reason)
        yield call.about, result
