"""The ingest flow."""

from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.ingest.summary import IngestSummary
from arrhy.pipeline.settings import Settings
from flows.common import arrhy_flow
from tasks import ingest as ingesting
from tasks.runtime.cluster import Cluster
from tasks.runtime.states import AllFailedError


@arrhy_flow
def ingest(
    databases: list[str],
    settings: Settings,
    prefer_store: bool = False,
    *,
    cluster: Cluster,
    plan: Plan | None,
) -> IngestSummary:
    """Download, verify, filter, detect and segment what is new or changed, into Parquet.

    Args:
        databases: PhysioNet names, such as mitdb or ptb-xl/1.0.3.
        settings: Source, store, cluster and methods.
        prefer_store: With no source set, take a database that the store holds as it is there.
    """
    summary = ingesting.ingest(cluster, databases, settings, plan, prefer_store)
    if summary.failed and not summary.entries:
        raise AllFailedError(summary)
    return summary
