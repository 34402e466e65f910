"""The rebuild flow."""

from pathlib import Path

from arrhy.base.errors import ArrhyError
from arrhy.methods.catalogue import find_method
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
from tasks import ingest as ingesting
from tasks import train as training
from tasks.runtime.cluster import Cluster


@arrhy_flow
def rebuild(
    recipe_file: str, prepared: str, out: str, settings: Settings, *, cluster: Cluster
) -> list[str]:
    """Train a recipe's model of each method in the settings, and put it in a shipped folder.

    Args:
        recipe_file: The recipe.
        prepared: A folder with a subfolder of WFDB records for each database that needs preparing.
        out: The shipped folder, which already holds the recipe's detector.
        settings: Source, store and methods.
    """
    recipe, trained = load_recipe(Path(recipe_file)), []
    # The features of some methods hold the waves that the newly shipped model marks.
    for reads_waves in (False, True):
        plans = [
            plan_model(_ingest(cluster, recipe.records_of(method), own, Path(prepared)), own)
            for method in recipe.models
            if method in settings.methods
            and find_method(method).features.reads_waves == reads_waves
            and not is_built(recipe, method, Path(out))
            for own in [recipe_settings(recipe, method, settings)]
        ]
        trained += [card.id for card in training.train(cluster, plans)]
        for plan in plans:
            ship_model(recipe, plan, Path(out))
    return trained


def _ingest(
    cluster: Cluster, records: list[RecordId], settings: Settings, prepared: Path
) -> list[Entry]:
    entries: list[Entry] = []
    for source, own in by_source(records, settings, prepared).items():
        from_there = settings.but(source=source)
        summary = ingesting.ingest_planned(cluster, plan_records(own, from_there), from_there)
        for failure in summary.failed:
            raise ArrhyError(f"The recipe needs {failure.name}: {failure.reason}.")
        entries += summary.entries.data + summary.annotations_only.data
    return entries
