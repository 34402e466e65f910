"""Ingest as Prefect tasks on Dask."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from arrhy.base.errors import RecordError
from arrhy.base.locations import is_local
from arrhy.base.processes import KILLED_ITS_WORKER, isolate_crashes
from arrhy.pipeline.ingest.plan import Job, Plan, pack_jobs
from arrhy.pipeline.ingest.records import ingest_records, stage_in_store
from arrhy.pipeline.ingest.summary import Outcome
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.store.files import Store
from tasks.dashboard.progress import watched
from tasks.runtime.fan_out import fan_out, worker_count
from tasks.runtime.worker_setup import tune_memory

if TYPE_CHECKING:
    from prefect_dask.task_runners import DaskTaskRunner


# The store decides what is already done, so Prefect neither caches nor keeps results.
@task(name="ingest-record", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def ingest_task(name: str, work: Callable[[], list[Outcome]]) -> list[Outcome]:
    """Download, verify, filter, detect, segment and write one record, or one pack of them."""
    tune_memory()
    outcomes = work()
    for outcome in (outcome for outcome in outcomes if not outcome.entry):
        get_run_logger().error("%s failed: %s", outcome.record, outcome.reason)
    return outcomes


def ingest_on_cluster(runner: "DaskTaskRunner", plan: Plan, settings: Settings) -> list[Outcome]:
    """Run every job, and return every record's outcome."""
    store, jobs = store_of(settings), plan.jobs
    outcomes: list[Outcome] = []
    packs = pack_jobs(jobs, worker_count(runner))

    def calls(packs: list[list[Job]]) -> Iterator[tuple[list[Job], dict[str, Any]]]:
        for pack in packs:
            source = settings.source_of(pack[0].record.database)
            if settings.cluster and source and is_local(source):
                pack = _staged(store, pack, outcomes)
            if pack:
                name = str(pack[0].record) + (f" and {len(pack) - 1} more" if pack[1:] else "")
                # Bound here, or Prefect would search every field of every job for futures.
                yield (
                    pack,
                    {"name": name, "work": partial(ingest_records, store, pack, settings.lead)},
                )

    def run(packs: list[list[Job]]) -> Iterator[tuple[list[Job], list[Outcome] | None]]:
        return fan_out(runner, ingest_task, calls(packs), plan.connection_limit(settings))

    with watched(
        f"ingest {' '.join(dict.fromkeys(job.record.database for job in jobs))}"
    ) as report:
        for pack, result in isolate_crashes(run, packs):
            outcomes += result or [Outcome(pack[0].record, reason=KILLED_ITS_WORKER)]
            report(len(outcomes), len(jobs), "records")
    return outcomes


def _staged(store: Store, pack: list[Job], failures: list[Outcome]) -> list[Job]:
    """Another machine's workers cannot read this one's folders, so the files go by the store."""
    staged = []
    for job in pack:
        try:
            staged.append(stage_in_store(store, job))
        except RecordError as error:
            failures.append(Outcome(job.record, reason=str(error)))
    return staged
