"""The evaluate flow."""

from arrhy.settings import Settings
from arrhy.stages.evaluate import plan_evaluation, settings_for
from arrhy.stages.outputs import store_of
from arrhy.stages.summary import RunSummary
from arrhy.store.models import load_card
from flows.common import arrhy_flow
from flows.ingest import ingest
from tasks import models


@arrhy_flow
def evaluate(model: str, databases: list[str], settings: Settings) -> RunSummary:
    """Score a saved model on the databases, and write its report to the store."""
    card = load_card(store_of(settings), model)
    settings = settings_for(card, settings)
    ingested = ingest(databases, settings, prefer_store=True)
    plan = plan_evaluation(card, ingested.usable(), settings, as_given=bool(settings.records))
    return RunSummary(**dict(ingested), models=[card.id], results=[models.evaluate(plan)])
