"""The main job."""

from arrhy.pipeline.evaluate.runs import plan_evaluation_of, plan_models
from arrhy.pipeline.ingest.summary import RunSummary
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.train.checks import check_networks
from arrhy.pipeline.train.loggers import TrainingLog
from flows.common import arrhy_flow
from flows.ingest import ingest
from tasks import train as models


@arrhy_flow
def run(databases: list[str], settings: Settings) -> RunSummary:
    """Ingest the databases, then train and evaluate each method."""
    check_networks(settings)
    ingested = ingest(databases, settings)
    by_method = [
        plan_models(ingested.for_training(), method, settings) for method in settings.methods
    ]
    for plans in by_method:
        plans[0].require_test_side()
    trained, results = [], []
    for plans in by_method:
        cards = [models.train(plan) for plan in plans]
        tested = plan_evaluation_of(cards, settings).without(ingested.failed)
        results.append(result := models.evaluate(tested))
        TrainingLog(settings, result.method, result.model).tested(result)
        trained += [card.id for card in cards]
    return RunSummary(**dict(ingested), models=trained, results=results)
