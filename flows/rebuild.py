"""The rebuild flow."""

from pathlib import Path

from arrhy.base.errors import ArrhyError
from arrhy.base.threads import one_thread
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.shipping.rebuild import (
    by_source,
    plan_model,
    plan_records,
    recipe_settings,
    ship_model,
)
from arrhy.pipeline.shipping.recipe import is_built, load_recipe
from arrhy.records.databases import RecordId
from arrhy.store.entries import Entry
from flows.common import arrhy_flow
from flows.ingest import run_planned_ingest
from tasks import train as models


@arrhy_flow
def rebuild(recipe_file: str, prepared: str, out: str, settings: Settings) -> list[str]:
    """Train a recipe's model of each method in the settings, and put it in a shipped folder.

    Args:
        recipe_file: The recipe.
        prepared: A folder with a subfolder of WFDB records for each database that needs preparing.
        out: The shipped folder, which already holds the recipe's detector.
        settings: Source, store and methods.
    """
    import torch  # noqa: F401  (so that `one_thread` limits it)

    recipe, trained = load_recipe(Path(recipe_file)), []
    for method in (method for method in recipe.models if method in settings.methods):
        if is_built(recipe, method, Path(out)):
            continue
        own, entries = recipe_settings(recipe, method, settings), []
        for source, records in by_source(recipe.records_of(method), own, Path(prepared)).items():
            entries += _ingest(records, own.but(source=source))
        plan = plan_model(entries, own)
        with one_thread():  # the weights then do not depend on the number of cores
            trained.append(models.train(plan).id)
        ship_model(recipe, plan, Path(out))
    return trained


def _ingest(records: list[RecordId], settings: Settings) -> list[Entry]:
    databases = list(dict.fromkeys(record.database for record in records))
    summary = run_planned_ingest(plan_records(records, settings), databases, settings)
    for failure in summary.failed:
        raise ArrhyError(f"The recipe needs {failure.name}: {failure.reason}.")
    return summary.entries.data + summary.annotations_only.data
