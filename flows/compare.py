"""The compare flow."""

from arrhy.methods.loading.champions import find_card
from arrhy.pipeline.evaluate.compare import Compared, compare_results, shared_test_records
from arrhy.pipeline.evaluate.plan import plan_evaluation, settings_for
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from flows.common import arrhy_flow
from flows.ingest import ingest
from tasks import train as models


@arrhy_flow
def compare(a: str, b: str, databases: list[str], settings: Settings) -> Compared:
    """Score two saved models on the same patients, each with the settings of its own training."""
    cards = [find_card(store_of(settings), name) for name in (a, b)]
    results = []
    for card in cards:
        ingested = ingest(databases, own := settings_for(card, settings), prefer_store=True)
        entries = shared_test_records(cards, ingested.usable(), settings)
        results.append(models.evaluate(plan_evaluation(card, entries, own, as_given=True)))
    return compare_results(ingested, *results)
