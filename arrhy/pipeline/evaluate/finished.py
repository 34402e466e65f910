"""Recognising a run whose every step is already in the store."""

from arrhy.pipeline.evaluate.cross_validation import plan_evaluation_of, plan_models
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.ingest.summary import RunSummary, summarise
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.store.models import has_model, load_card


def finished_run(ingest: Plan, settings: Settings, evaluated: bool) -> RunSummary | None:
    """The summary of a train or run command that has nothing left to do; otherwise None."""
    if ingest.jobs:
        return None
    store = store_of(settings)
    summary = summarise(settings, ingest)
    entries, results = summary.for_training(), []
    by_method = [
        [plan.model_id for plan in plan_models(entries, method, settings)]
        for method in settings.methods
    ]
    models = [model for own in by_method for model in own]
    if not all(has_model(store, model) for model in models):
        return None
    for own in by_method if evaluated else ():
        plan = plan_evaluation_of([load_card(store, model) for model in own], settings)
        if not (result := plan.stored_result()):
            return None
        results.append(result)
    return RunSummary(**dict(summary), models=models, results=results)
