"""The evaluate flow."""

from arrhy.methods.loading.champions import find_card
from arrhy.pipeline.evaluate.plan import plan_evaluation, settings_for
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.ingest.summary import RunSummary
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from flows.common import arrhy_flow
from tasks import evaluate as scoring
from tasks import ingest as ingesting
from tasks.dashboard.artifacts import publish_result
from tasks.runtime.cluster import Cluster


@arrhy_flow
def evaluate(
    model: str,
    databases: list[str],
    settings: Settings,
    out_of_fold: bool = False,
    *,
    cluster: Cluster,
    plan: Plan | None,
) -> RunSummary:
    """Score a saved model on the databases, and write its report to the store.

    Args:
        model: A model's ID, or champion or shipped; either may be followed by :METHOD.
        databases: PhysioNet names, such as mitdb or svdb.
        settings: Source, store and cluster.
        out_of_fold: Score an ensemble's training patients, each by the member that never saw them.
    """
    card = find_card(store_of(settings), model)
    settings = settings_for(card, settings)
    ingested = ingesting.ingest(cluster, databases, settings, plan, prefer_store=True)
    test = plan_evaluation(card, ingested.usable(), settings, bool(settings.records), out_of_fold)
    (result,) = scoring.evaluate(cluster, [test.without(ingested.failed)])
    publish_result(result, store_of(settings))
    return RunSummary(**dict(ingested), models=[card.id], results=[result])
