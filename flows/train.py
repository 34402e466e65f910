"""The train flow."""

from arrhy.pipeline.ingest.summary import RunSummary
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.train.checks import check_networks
from arrhy.pipeline.train.plan import plan_training
from flows.common import arrhy_flow
from flows.ingest import ingest
from tasks import train as models


@arrhy_flow
def train(databases: list[str], settings: Settings) -> RunSummary:
    """Train each method on the databases, first computing any features that are missing."""
    check_networks(settings)
    ingested = ingest(databases, settings, prefer_store=True)
    plans = [
        plan_training(ingested.for_training(), method, settings) for method in settings.methods
    ]
    return RunSummary(**dict(ingested), models=[models.train(plan).id for plan in plans])
