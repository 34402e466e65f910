"""The sweep flow."""

from typing import Any

from arrhy.pipeline.evaluate.runs import plan_evaluation_of
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.sweep.plan import plan_best, plan_sweep
from arrhy.pipeline.sweep.summary import Sweep, rank, summarise_sweep
from arrhy.pipeline.tables import store_of
from flows.common import arrhy_flow
from tasks import evaluate as scoring
from tasks import ingest as ingesting
from tasks import train as training
from tasks.dashboard.artifacts import publish_sweep
from tasks.runtime.cluster import Cluster


@arrhy_flow
def sweep(
    databases: list[str],
    grid: dict[str, list[Any]],
    settings: Settings,
    *,
    cluster: Cluster,
    plan: Plan | None,
) -> Sweep:
    """Cross-validate each point of a grid within the training side, and train the best on all of it."""
    ingested = ingesting.ingest(cluster, databases, settings, plan, prefer_store=True)
    trials = plan_sweep(ingested.for_training(), grid, settings)
    cards = training.train_groups(cluster, [trial.folds for trial in trials])
    tests = [
        plan_evaluation_of(own, trial.folds[0].settings)
        for own, trial in zip(cards, trials, strict=True)
    ]
    board, leader = rank(trials, results := scoring.evaluate(cluster, tests))
    (best,) = training.train(cluster, [plan_best(ingested.for_training(), leader)])
    summary = summarise_sweep(ingested, board, results, best.id, settings)
    publish_sweep(summary, store_of(settings))
    return summary
