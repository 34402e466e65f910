"""A training's records, kept in the store for the worker that trains, which plans from them again.

The settings are not among them, since a setting can name code.
"""

import gzip
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

from pydantic import BaseModel

from arrhy.base.errors import ArrhyError
from arrhy.base.figures import Epoch
from arrhy.methods.own.travelling import OwnCode, unpacked
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.fit import train_model, train_part
from arrhy.pipeline.train.patient_splits import Sides
from arrhy.pipeline.train.plan import TrainingPlan, checkpoints_of, plan_training
from arrhy.store.entries import StoredEntry
from arrhy.store.models import has_model

_FILE = "records.json.gz"


class _Records(BaseModel, frozen=True):
    entries: list[StoredEntry]
    #: The places of the training and the test records among them, and how they were chosen.
    sides: tuple[list[int], list[int], str] | None


def store_plan(plan: TrainingPlan) -> None:
    place, sides = {entry.id: n for n, entry in enumerate(plan.entries)}, None
    if plan.sides:
        train, test = ([place[e.id] for e in side] for side in (plan.sides.train, plan.sides.test))
        sides = train, test, plan.sides.description
    text = _Records.model_construct(entries=list(plan.entries), sides=sides).model_dump_json()
    store_of(plan.settings).write(f"{plan.checkpoints}/{_FILE}", gzip.compress(text.encode(), 1))


def train_stored_plan(
    model_id: str,
    part: str,
    settings: Settings,
    code: OwnCode | None,
    tell: Callable[..., None],
) -> None:
    """`settings` are the plan's own. `tell` hears "progress" and "epoch", each with plain values."""

    def on_epoch(stage: str, number: int, epoch: Epoch) -> None:
        tell("epoch", stage, number, epoch.model_dump())

    if has_model(store_of(settings), model_id):  # another run was quicker
        return
    with unpacked(code) if code else nullcontext(settings.methods[0]) as method:
        plan, progress = (
            _load_plan(model_id, settings.but(method=[method])),
            partial(tell, "progress"),
        )
        if part:
            train_part(plan, part, progress, on_epoch)
        else:
            train_model(plan, progress, on_epoch)


def _load_plan(model_id: str, settings: Settings) -> TrainingPlan:
    packed = store_of(settings).read(f"{checkpoints_of(model_id)}/{_FILE}")
    records, sides = _Records.model_validate_json(gzip.decompress(packed)), None
    if records.sides:
        train, test = ([records.entries[n] for n in side] for side in records.sides[:2])
        sides = Sides(train, test, records.sides[2])
    plan = plan_training(records.entries, settings.methods[0], settings, sides)
    if plan.model_id != model_id:
        raise ArrhyError(
            f"A worker would train {plan.model_id} in place of {model_id}. Its arrhy or the method's "
            "code differs from this machine's, or the records changed meanwhile. Run again."
        )
    return plan
