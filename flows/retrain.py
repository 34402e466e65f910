"""The retrain flow."""

from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.retrain.round import (
    Retraining,
    begin_round,
    check_retraining_settings,
    summarise_retraining,
)
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.checks import check_databases, check_networks
from flows.common import arrhy_flow
from tasks import ingest as ingesting
from tasks import retrain as retraining
from tasks import train as training
from tasks.dashboard.artifacts import withdraw_reports
from tasks.dashboard.champions import publish_champions
from tasks.dashboard.decisions import announce_decision
from tasks.runtime.cluster import Cluster


@arrhy_flow
def retrain(
    databases: list[str], settings: Settings, *, cluster: Cluster, plan: Plan | None
) -> Retraining:
    """Ingest what is new, train a challenger, and promote it if it wins on the gate patients."""
    check_retraining_settings(settings)
    check_databases(databases, settings)
    check_networks(settings)
    ingested, store = ingesting.ingest(cluster, databases, settings, plan), store_of(settings)
    decisions, challenges = {}, {}
    for method in settings.methods:
        round_ = begin_round(ingested.usable(), method, settings)
        if not (decision := round_.decision_without_training()):
            round_ = retraining.with_gate_ingested(cluster, round_, round_.settings)
            decision = round_.decision_if_already_champion(challenger := round_.plan_challenger())
        if decision:
            decisions[method] = decision
            announce_decision(decision, store)
        else:
            challenges[method] = round_, challenger
    cards = training.train(cluster, [challenger for _, challenger in challenges.values()])
    for (method, (round_, _)), card in zip(challenges.items(), cards, strict=True):
        decisions[method] = retraining.judge(cluster, round_, card)
        announce_decision(decisions[method], store)
        publish_champions(store)
    summary = summarise_retraining(ingested, [decisions[m] for m in settings.methods], settings)
    if summary.pruned:
        withdraw_reports(summary.pruned)
    publish_champions(store)
    return summary
