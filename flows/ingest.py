"""The ingest flow."""

from arrhy.base.errors import abridge
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.ingest.summary import IngestSummary, summarise
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from flows.common import arrhy_flow
from tasks.dashboard.artifacts import publish_ingest
from tasks.ingest import ingest_on_cluster
from tasks.runtime.cluster import dask_runner
from tasks.runtime.planning import take_plan
from tasks.runtime.webhook import notify


@arrhy_flow
def ingest(databases: list[str], settings: Settings, prefer_store: bool = False) -> IngestSummary:
    """Download, verify, filter, detect and segment what is new or changed, into Parquet.

    Args:
        databases: PhysioNet names, such as mitdb or ptb-xl/1.0.3.
        settings: Source, store, cluster and methods.
        prefer_store: With no source set, take a database that the store holds as it is there.
    """
    return run_planned_ingest(take_plan(databases, settings, prefer_store), databases, settings)


def run_planned_ingest(plan: Plan, databases: list[str], settings: Settings) -> IngestSummary:
    """The steps of an ingest, for any flow that has planned one."""
    outcomes = []
    if plan.jobs:
        store_of(settings).create()
        with dask_runner(settings, len(plan.jobs), shared=settings.store) as runner:
            outcomes = ingest_on_cluster(runner, plan, settings)
    summary = summarise(settings, plan, outcomes)
    publish_ingest(databases, summary)
    if failed := [failure.name for failure in summary.failed]:
        notify("records-failed", f"{len(failed)} records could not be ingested: {abridge(failed)}")
    return summary
