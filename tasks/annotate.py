"""Annotating as Prefect tasks on Dask, one for each long recording or pack of short ones."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from prefect import State

from arrhy.base.errors import abridge
from arrhy.base.threads import one_thread
from arrhy.pipeline.annotate.batch import AnnotateSummary, Packs, annotate_all, in_packs
from arrhy.pipeline.annotate.cohort import NotAnnotated
from arrhy.pipeline.annotate.inputs import Input
from arrhy.pipeline.annotate.job import AnnotationJob, Outcome, annotate_file
from tasks.dashboard.artifacts import publish_annotated
from tasks.dashboard.progress import watched
from tasks.runtime.alerts import alert
from tasks.runtime.calls import Call, Lost, Quoted, arrhy_task
from tasks.runtime.cluster import Cluster
from tasks.runtime.states import state_of_pack
from tasks.runtime.worker_setup import tune_memory


@arrhy_task("annotate-file")
def annotate_task(job: AnnotationJob, items: list[Input]) -> State[Any]:
    """Read and label some recordings."""
    tune_memory()
    with one_thread():
        outcomes = [annotate_file(job, item) for item in items]
    failures = [f"{o.record} failed: {o.reason}" for o in outcomes if isinstance(o, NotAnnotated)]
    return state_of_pack(outcomes, failures)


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
    def call_of(pack: list[Input]) -> Call:
        name = f"annotate {pack[0].name}" + (f" and {len(pack) - 1} more" if pack[1:] else "")
        return Call(annotate_task, name, {"job": Quoted(job), "items": Quoted(pack)}, about=pack)

    def run(packs: Packs) -> Iterator[tuple[list[Input], list[Outcome] | None]]:
        for call, result in cluster.run(map(call_of, packs), len(packs)):
            if isinstance(result, Lost):
                late = [NotAnnotated(record=i.location, reason=result.reason) for i in call.about]
                result = late if result.is_overdue else None
            yield call.about, result

    return in_packs(run, items, cluster.slots)
