"""The compare flow."""

from arrhy.methods.loading.champions import find_card
from arrhy.pipeline.evaluate.compare import Compared, compare_results, shared_test_records
from arrhy.pipeline.evaluate.plan import plan_evaluation, settings_for
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from flows.common import arrhy_flow
from tasks import evaluate as scoring
from tasks import ingest as ingesting
from tasks.dashboard.artifacts import publish_result
from tasks.runtime.cluster import Cluster


@arrhy_flow
def compare(
    a: str, b: str, databases: list[str], settings: Settings, *, cluster: Cluster, plan: Plan | None
) -> Compared:
    """Score two saved models on the same patients, each with the settings of its own training."""
    cards, tests = [find_card(store_of(settings), name) for name in (a, b)], []
    for card, planned in zip(cards, (plan, None), strict=True):
        own = settings_for(card, settings)
        ingested = ingesting.ingest(cluster, databases, own, planned, prefer_store=True)
        entries = shared_test_records(cards, ingested.usable(), settings)
        tests.append(plan_evaluation(card, entries, own, as_given=True))
    results = scoring.evaluate(cluster, tests)
    for result, role in zip(results, "AB", strict=True):
        publish_result(result, store_of(settings), role)
    return compare_results(ingested, *results)
