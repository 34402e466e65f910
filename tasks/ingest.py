"""Ingest as Prefect tasks: the plan, and then a task for each record or pack of records."""

from collections.abc import Iterator, Sequence
from typing import Any

from prefect import State

from arrhy.base.errors import ArrhyError, RecordError, abridge
from arrhy.base.locations import is_local
from arrhy.base.processes import KILLED_ITS_WORKER, isolate_crashes
from arrhy.pipeline.ingest.plan import Job, Plan, pack_jobs, plan_ingest
from arrhy.pipeline.ingest.records import ingest_records, stage_in_store
from arrhy.pipeline.ingest.summary import IngestSummary, Outcome, source_is_too_slow, summarise
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import note_tables_in_use, store_of
from arrhy.store.files import Store
from tasks.dashboard.artifacts import publish_ingest
from tasks.dashboard.progress import watched
from tasks.runtime.alerts import alert
from tasks.runtime.calls import Call, Lost, Quoted, arrhy_task
from tasks.runtime.cluster import Cluster
from tasks.runtime.states import state_of_pack
from tasks.runtime.worker_setup import tune_memory


@arrhy_task("plan-ingest")
def plan_task(databases: list[str], settings: Settings, prefer_store: bool) -> Plan:
    """Compare the source with the store."""
    return plan_ingest(databases, settings, prefer_store)


@arrhy_task("ingest-record")
def ingest_task(store: Store, jobs: list[Job], leads: list[str]) -> State[Any]:
    """Download, verify, filter, detect, segment and write one record, or one pack of them."""
    tune_memory()
    outcomes = ingest_records(store, jobs, leads)
    failures = [f"{each.record} failed: {each.reason}" for each in outcomes if not each.entry]
    return state_of_pack(outcomes, failures)


def ingest(
    cluster: Cluster,
    databases: Sequence[str],
    settings: Settings,
    plan: Plan | None = None,
    prefer_store: bool = False,
) -> IngestSummary:
    """Ingest what is new or changed. It is planned here, unless the caller has done that."""
    if not plan:
        arguments = {"databases": databases, "settings": settings, "prefer_store": prefer_store}
        plan = cluster.run_here(Call(plan_task, f"plan {' '.join(databases)}", arguments))
    publish_ingest(databases, summary := ingest_planned(cluster, plan, settings))
    return summary


def ingest_planned(cluster: Cluster, plan: Plan, settings: Settings) -> IngestSummary:
    """The same with no table in the UI, for a few records that a flow needs on the side."""
    note_tables_in_use(settings)
    summary = summarise(settings, plan, _run_jobs(cluster, plan, settings) if plan.jobs else [])
    if failed := [failure.name for failure in summary.failed]:
        alert("records-failed", f"{len(failed)} records could not be ingested: {abridge(failed)}")
    return summary


def _run_jobs(cluster: Cluster, plan: Plan, settings: Settings) -> list[Outcome]:
    store, jobs = store_of(settings), plan.jobs
    outcomes: list[Outcome] = []

    def calls(packs: list[list[Job]]) -> Iterator[Call]:
        for pack in packs:
            source = settings.source_of(pack[0].record.database)
            if cluster.is_named and source and is_local(source):
                pack = _staged(store, pack, outcomes)
            if pack:
                name = str(pack[0].record) + (f" and {len(pack) - 1} more" if pack[1:] else "")
                arguments = {"store": store, "jobs": Quoted(pack), "leads": settings.lead}
                yield Call(ingest_task, name, arguments, about=pack)

    def run(packs: list[list[Job]]) -> Iterator[tuple[list[Job], list[Outcome] | None]]:
        for call, result in cluster.run(calls(packs), len(packs), plan.connection_limit(settings)):
            if isinstance(result, Lost):
                late = [Outcome(job.record, reason=result.reason) for job in call.about]
                result = late if result.is_overdue else None
            yield call.about, result

    with watched(
        f"ingest {' '.join(dict.fromkeys(job.record.database for job in jobs))}"
    ) as report:
        for pack, result in isolate_crashes(run, pack_jobs(jobs, cluster.slots)):
            outcomes += result or [Outcome(pack[0].record, reason=KILLED_ITS_WORKER)]
            report(len(outcomes), len(jobs), "records")
            if source_is_too_slow(outcomes) and len(outcomes) < len(jobs):
                raise ArrhyError(
                    f"The ingest was stopped, because {outcomes[-1].reason}. Finished records are "
                    "kept; run again, or give another --source."
                )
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
