"""A training's material among its checkpoints, for members that train in other processes."""

import numpy as np
from safetensors import numpy as safetensors

from arrhy.base.arrays import Weights
from arrhy.training.augmentation.material import Material
from arrhy.training.inputs import MATERIAL, Training


def save_material(training: Training, folds: list[Material]) -> None:
    arrays: Weights = {"folds": np.array([len(folds)])}
    for fold, material in enumerate(folds):
        for kind in ("artefact", "other_signals"):
            arrays |= {f"{fold}/{kind}/{n}/": own for n, own in enumerate(getattr(material, kind))}
        for n, run in enumerate(material.runs):
            arrays |= {f"{fold}/runs/{n}/{column}": rows for column, rows in run.items()}
    contiguous = {name: np.ascontiguousarray(values) for name, values in arrays.items()}
    training.train.store.write(_path(training), safetensors.save(contiguous))


def load_material(training: Training) -> list[Material] | None:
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
