"""The material of an ensemble's training. It is kept among the checkpoints for members that train
in other processes, and making it needs no torch."""

from dataclasses import replace
from itertools import compress

import numpy as np
from safetensors import numpy as safetensors

from arrhy.base.arrays import Weights
from arrhy.models.ensemble import Ensemble
from arrhy.store.entries import Entry
from arrhy.training.augmentation.material import Material, make_material
from arrhy.training.folds import group_k_fold
from arrhy.training.inputs import MATERIAL, Training

#: Fine-tuning makes so many more runs for each row than a first training, since it has fewer rows.
MORE_RUNS = 2


def folds_of(learner: Ensemble, training: Training) -> list[list[Entry]]:
    """The records that each portion of the material is made from."""
    if training.parent:
        return [training.train.records]
    rows = training.train.joined(training.validation)
    fold = group_k_fold(rows, learner.members)
    return [list(compress(rows.records, fold == number)) for number in range(fold.max() + 1)]


def material_for(learner: Ensemble, training: Training) -> list[Material]:
    if stored := _load_material(training):
        return stored
    if training.parent and (runs := learner.extra_runs):
        more = replace(runs, for_1000_rows=MORE_RUNS * runs.for_1000_rows)
        learner = replace(learner, extra_runs=more)
    training.progress(0, 1, "making noise and rhythms")
    return make_material(learner, training, folds_of(learner, training))


def save_material(training: Training, folds: list[Material]) -> None:
    arrays: Weights = {"folds": np.array([len(folds)])}
    for fold, material in enumerate(folds):
        for kind in ("artefact", "other_signals"):
            arrays |= {f"{fold}/{kind}/{n}/": own for n, own in enumerate(getattr(material, kind))}
        for n, run in enumerate(material.runs):
            arrays |= {f"{fold}/runs/{n}/{column}": rows for column, rows in run.items()}
    contiguous = {name: np.ascontiguousarray(values) for name, values in arrays.items()}
    training.train.store.write(_path(training), safetensors.save(contiguous))


def _load_material(training: Training) -> list[Material] | None:
    try:
        arrays = safetensors.load(training.train.store.read(_path(training)))
    except FileNotFoundError:
        return None
    folds = [Material() for _ in range(arrays.pop("folds")[0])]
    for name in sorted(arrays, key=lambda name: int(name.split("/")[2])):
        fold, kind, number, column = name.split("/")
        items = getattr(folds[int(fold)], kind)
        if int(number) == len(items):
            items.append({} if column else arrays[name])
        if column:
            items[-1][column] = arrays[name]
    return folds


def _path(training: Training) -> str:
    return f"{training.checkpoints}/{MATERIAL}.safetensors"
