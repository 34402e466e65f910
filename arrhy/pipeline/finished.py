"""Recognising a run whose every step is already in the store."""

from arrhy.pipeline.evaluate import plan_evaluation
from arrhy.pipeline.outputs import store_of
from arrhy.pipeline.plan import Plan
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.summary import RunSummary, summarise
from arrhy.pipeline.train import plan_training
from arrhy.store.models import has_model, load_card


def finished_run(ingest: Plan, settings: Settings, evaluated: bool) -> RunSummary | None:
    """The summary of a train or run command that has nothing left to do; otherwise None."""
    if ingest.jobs:
        return None
    store = store_of(settings)
    summary = summarise(settings, ingest)
    models = [
        plan_training(summary.for_training(), method, settings).model_id
        for method in settings.methods
    ]
    if not all(has_model(store, model) for model in models):
        return None
    results = []
    for card in (load_card(store, model) for model in models if evaluated):
        if not (result := plan_evaluation(card, card.test, settings).stored_result()):
            return None
        results.append(result)
    return RunSummary(**dict(summary), models=models, results=results)
