"""The main job."""

from arrhy.pipeline.evaluate.runs import plan_evaluation_of, plan_models
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.ingest.summary import RunSummary
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.checks import check_networks
from arrhy.pipeline.train.loggers import TrainingLog
from flows.common import arrhy_flow
from tasks import evaluate as scoring
from tasks import ingest as ingesting
from tasks import train as training
from tasks.dashboard.artifacts import publish_result
from tasks.runtime.cluster import Cluster


@arrhy_flow
def run(
    databases: list[str], settings: Settings, *, cluster: Cluster, plan: Plan | None
) -> RunSummary:
    """Ingest the databases, then train and evaluate each method."""
    check_networks(settings)
    ingested = ingesting.ingest(cluster, databases, settings, plan)
    by_method = [plan_models(ingested.for_training(), name, settings) for name in settings.methods]
    for plans in by_method:
        plans[0].require_test_side()
    cards = training.train_groups(cluster, by_method)
    tests = [plan_evaluation_of(own, settings).without(ingested.failed) for own in cards]
    results = scoring.evaluate(cluster, tests)
    for result in results:
        publish_result(result, store_of(settings))
        TrainingLog(settings, result.method, result.model).tested(result)
    models = [card.id for own in cards for card in own]
    return RunSummary(**dict(ingested), models=models, results=results)
