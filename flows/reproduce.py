"""The reproduce flow."""

import numpy as np

from arrhy.evaluation.comparison import Reproduced
from arrhy.evaluation.results import Result
from arrhy.methods.catalogue import find_method
from arrhy.methods.method import Method
from arrhy.pipeline.evaluate.plan import plan_evaluation
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.shipping.reproduce import (
    SMALL_TEST_SET,
    Reproduction,
    compare,
    headline_figure,
    reproduced,
    what_to_reproduce,
    write_reproduction,
)
from arrhy.pipeline.train.plan import plan_training
from arrhy.store.entries import Entry
from flows.common import arrhy_flow
from flows.ingest import ingest
from tasks import train as models
from tasks.dashboard.artifacts import publish_comparison


@arrhy_flow
def reproduce(settings: Settings) -> Reproduction:
    """Every published method under its paper's split and on new patients, in one report."""
    databases, settings = what_to_reproduce(settings)
    ingested = ingest(databases, settings, prefer_store=True)
    results, comparison = [], []
    for method in map(find_method, settings.method):
        entries = [entry for entry in ingested.usable() if entry.database in method.paper.databases]
        paper, new = (
            _measure(method, entries, settings.but(protocol=protocol))
            for protocol in ("paper", "inter-patient")
        )
        results += [paper[0], new[0]]
        comparison.append(compare(method, paper[1], new[1]))
    report = write_reproduction(comparison, results, settings)
    publish_comparison(comparison, report)
    return Reproduction(
        **dict(ingested),
        models=[result.model for result in results],
        results=results,
        comparison=comparison,
        report=report,
    )


def _measure(method: Method, entries: list[Entry], settings: Settings) -> tuple[Result, Reproduced]:
    plan = plan_training(entries, method.name, settings)
    plan.require_test_side()
    card = models.train(plan)
    result = models.evaluate(plan_evaluation(card, card.test, settings))
    other_seeds = []
    for step in range(1, settings.seeds if np.sum(result.confusion) < SMALL_TEST_SET else 1):
        card = models.train(
            plan_training(entries, method.name, settings.but(seed=settings.seed + step))
        )
        other_seeds.append(headline_figure(method, card, settings))
    return result, reproduced(method, result, other_seeds)
