"""The reproduce flow."""

from itertools import islice, product

from arrhy.methods.catalogue import find_method
from arrhy.pipeline.evaluate.plan import plan_evaluation
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.shipping.reproduce import (
    Reproduction,
    compare,
    plan_seeds,
    reproduced,
    what_to_reproduce,
    write_reproduction,
)
from arrhy.pipeline.tables import store_of
from flows.common import arrhy_flow
from tasks import evaluate as scoring
from tasks import ingest as ingesting
from tasks import train as training
from tasks.dashboard.artifacts import publish_comparison, publish_result
from tasks.runtime.cluster import Cluster


@arrhy_flow
def reproduce(settings: Settings, *, cluster: Cluster, plan: Plan | None) -> Reproduction:
    """Every published method under its paper's split and on new patients, in one report."""
    databases, settings = what_to_reproduce(settings)
    ingested = ingesting.ingest(cluster, databases, settings, plan, prefer_store=True)
    seeds = [
        plan_seeds(ingested.usable(), method, settings.but(protocol=protocol))
        for method, protocol in product(settings.method, ("paper", "inter-patient"))
    ]
    tests = [
        [plan_evaluation(card, card.test, settings) for card in cards]
        for cards in training.train_groups(cluster, seeds)
    ]
    results = scoring.evaluate(cluster, [own[0] for own in tests])
    others = iter(scoring.score_alone(cluster, [test for own in tests for test in own[1:]]))
    figures = [
        reproduced(find_method(result.method), result, list(islice(others, len(own) - 1)))
        for result, own in zip(results, tests, strict=True)
    ]
    comparison = list(map(compare, map(find_method, settings.method), figures[::2], figures[1::2]))
    report = write_reproduction(comparison, results, settings)
    for result in results:
        publish_result(result, store_of(settings))
    publish_comparison(comparison, report, store_of(settings))
    return Reproduction(
        **dict(ingested),
        models=[result.model for result in results],
        results=results,
        comparison=comparison,
        report=report,
    )
