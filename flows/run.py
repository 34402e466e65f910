"""The main job."""

from arrhy.pipeline.evaluate import plan_evaluation
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.summary import RunSummary
from arrhy.pipeline.train import plan_training
from flows.common import arrhy_flow
from flows.ingest import ingest
from tasks import models


@arrhy_flow
def run(databases: list[str], settings: Settings) -> RunSummary:
    """Ingest the databases, then train and evaluate each method."""
    ingested = ingest(databases, settings)
    plans = [
        plan_training(ingested.for_training(), method, settings) for method in settings.methods
    ]
    for plan in plans:
        plan.require_test_side()
    results = []
    for plan in plans:
        card = models.train(plan)
        results.append(models.evaluate(plan_evaluation(card, card.test, settings)))
    return RunSummary(**dict(ingested), models=[r.model for r in results], results=results)
