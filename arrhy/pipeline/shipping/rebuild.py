"""The steps of `arrhy rebuild`, which fills a shipped folder from a recipe."""

import shutil
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from safetensors.numpy import save_file

from arrhy.base.errors import InputError, abridge
from arrhy.base.locations import DETECTOR_WEIGHTS
from arrhy.pipeline.ingest.plan import Plan, plan_ingest
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.shipping.recipe import DETECTOR, Recipe, write_receipt
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.patient_splits import Sides
from arrhy.pipeline.train.plan import TrainingPlan, plan_training
from arrhy.records.databases import RecordId
from arrhy.store.entries import Entry
from arrhy.store.models import WEIGHTS_FILE


def rebuild_detector(recipe: Recipe, source: Path, out: Path) -> None:
    from arrhy.training.detector import train_detector

    weights = train_detector(source, recipe.detector.beats, recipe.detector.noise, recipe.seed)
    out.mkdir(parents=True, exist_ok=True)
    save_file(weights, out / DETECTOR_WEIGHTS)
    write_receipt(recipe, DETECTOR, out, DETECTOR_WEIGHTS)


def recipe_settings(recipe: Recipe, method: str, settings: Settings) -> Settings:
    """Only the user's places and hardware count. All that changes a weight is the recipe's."""
    kept = settings.model_dump(include={"source", "store", "store_endpoint", "workers"})
    return Settings(
        **kept,
        method=[method],
        seed=recipe.seed,
        epochs=recipe.models[method].epochs,
        accelerator="cpu",
    )


def by_source(
    records: Sequence[RecordId], settings: Settings, prepared: Path
) -> dict[str | None, list[RecordId]]:
    """A database that has a folder in `prepared` is read from there."""
    sources = defaultdict(list)
    for record in records:
        folder = prepared / record.database
        sources[str(folder) if folder.exists() else settings.source].append(record)
    return sources


def plan_records(records: Sequence[RecordId], settings: Settings) -> Plan:
    """The ingest of exactly these records; an error if the source lacks any."""
    databases = list(dict.fromkeys(record.database for record in records))
    plan = plan_ingest(databases, settings, only=records)
    found = {job.record for job in plan.jobs} | {entry.id for entry in plan.done}
    if missing := [str(record) for record in records if record not in found]:
        raise InputError(f"The recipe needs {abridge(missing, 6)}, which the source lacks.")
    return plan


def plan_model(entries: Sequence[Entry], settings: Settings) -> TrainingPlan:
    sides = Sides(list(entries), [], "the records of the recipe")
    return plan_training(entries, settings.methods[0], settings, sides)


def ship_model(recipe: Recipe, plan: TrainingPlan, out: Path) -> None:
    """Copy a trained model from the store, in place of its method's earlier one."""
    store, folder = store_of(plan.settings), f"models/{plan.model_id}"
    for earlier in out.glob(f"models/{plan.method.name}-*"):
        shutil.rmtree(earlier)
    (out / folder).mkdir(parents=True)
    for name in store.names(folder):
        (out / folder / name).write_bytes(store.read(f"{folder}/{name}"))
    write_receipt(recipe, plan.method.name, out, f"{folder}/{WEIGHTS_FILE}")
