"""The evaluate flow."""

from dataclasses import replace

from arrhy.methods.saved import locate_model
from arrhy.pipeline.evaluate import plan_evaluation, settings_for
from arrhy.pipeline.outputs import store_of
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.summary import RunSummary
from arrhy.store.models import load_card
from flows.common import arrhy_flow
from flows.ingest import ingest
from tasks import models


@arrhy_flow
def evaluate(model: str, databases: list[str], settings: Settings) -> RunSummary:
    """Score a saved model on the databases, and write its report to the store.

    Args:
        model: A model's ID, or champion or shipped; either may be followed by :METHOD.
        databases: PhysioNet names, such as mitdb or svdb.
        settings: Source, store and cluster.
    """
    home, model_id = locate_model(store_of(settings), model)
    card = load_card(home, model_id)
    settings = settings_for(card, settings)
    ingested = ingest(databases, settings, prefer_store=True)
    plan = plan_evaluation(card, ingested.usable(), settings, as_given=bool(settings.records))
    return RunSummary(
        **dict(ingested), models=[card.id], results=[models.evaluate(replace(plan, home=home))]
    )
