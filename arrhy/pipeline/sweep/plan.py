"""Planning a sweep: its trials, and each trial's folds. No test patient is in any of them."""

import math
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

from arrhy.base.errors import InputError
from arrhy.pipeline.evaluate.runs import plan_folds
from arrhy.pipeline.settings import Settings, laid_over, validate_settings, value_of
from arrhy.pipeline.train.checks import check_settings
from arrhy.pipeline.train.plan import TrainingPlan, plan_training
from arrhy.store.entries import Entry
from arrhy.store.patients import named, published_test, same_patients, without

FOLDS, MOST_TRIALS = 3, 256
Grid = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class TrialPlan:
    """One point of the grid, and the settings with it laid over them."""

    point: dict[str, Any]
    settings: Settings
    folds: list[TrainingPlan]


def parse_grid(assignments: Sequence[str]) -> dict[str, list[Any]]:
    """From NAME=A,B,... Each value is read as one of `--set` is."""
    grid: dict[str, list[Any]] = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        if not (name and (values := _values_in(text))):
            raise InputError(f"--grid takes NAME=A,B,..., and not {assignment!r}.")
        grid.setdefault(name.replace("-", "_"), []).extend(values)
    return {name: list({repr(v): v for v in values}.values()) for name, values in grid.items()}


def trials_of(grid: Grid, settings: Settings) -> list[tuple[dict[str, Any], Settings]]:
    """Each point with its settings. A sweep that cannot work is refused here."""
    if len(settings.methods) > 1 or settings.protocol != "inter-patient":
        raise InputError("A sweep takes one --method, under the inter-patient protocol.")
    if not 0 < (count := math.prod(map(len, grid.values())) * bool(grid)) <= MOST_TRIALS:
        raise InputError(f"--grid must give from 1 to {MOST_TRIALS} trials, and gives {count:,}.")
    if "seed" in grid:
        raise InputError("The best of several seeds is luck, so --grid takes no seed.")
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    given = settings.model_dump() | {"folds": settings.folds or FOLDS}
    trials = [(point, validate_settings(laid_over(given, {"set": point}))) for point in points]
    for _, own in trials:
        check_settings(own)
    return trials


def plan_sweep(entries: Sequence[Entry], grid: Grid, settings: Settings) -> list[TrialPlan]:
    trials, method = trials_of(grid, settings), settings.methods[0]
    split = plan_training(entries, method, trials[0][1]).split
    trained_on = split.train.joined(split.validation).records
    tested = split.test.records + without(published_test(entries), trained_on)
    side = without(entries, without(same_patients(entries, tested), trained_on))
    # Named records have decided the side. Within it, the folds decide.
    if settings.train_records:
        side = named(side, settings.train_records)
    if settings.test_records:
        side = without(side, same_patients(side, named(entries, settings.test_records)))
    return [
        TrialPlan(
            point,
            own,
            plan_folds(side, method, own.but(train_records=[], test_records=[]), trained_on),
        )
        for point, own in trials
    ]


def plan_best(entries: Sequence[Entry], trial: TrialPlan) -> TrainingPlan:
    """On the whole training side: the model that `arrhy train` gives with these settings."""
    return plan_training(entries, trial.settings.methods[0], trial.settings)


def _values_in(text: str) -> list[Any]:
    with suppress(tomllib.TOMLDecodeError):  # so that a value may be a list
        return list(tomllib.loads(f"values = [{text}]")["values"])
    return [value_of(word.strip()) for word in text.split(",") if word.strip()]
