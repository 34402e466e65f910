"""The train flow."""

from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.ingest.summary import RunSummary
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.train.checks import check_networks
from arrhy.pipeline.train.plan import plan_training
from flows.common import arrhy_flow
from tasks import ingest as ingesting
from tasks import train as training
from tasks.runtime.cluster import Cluster


@arrhy_flow
def train(
    databases: list[str], settings: Settings, *, cluster: Cluster, plan: Plan | None
) -> RunSummary:
    """Train each method on the databases, first computing any features that are missing."""
    check_networks(settings)
    ingested = ingesting.ingest(cluster, databases, settings, plan, prefer_store=True)
    plans = [plan_training(ingested.for_training(), name, settings) for name in settings.methods]
    return RunSummary(**dict(ingested), models=[card.id for card in training.train(cluster, plans)])
