"""What the first training of an ensemble and its fine-tuning share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from arrhy.base.figures import Epoch
from arrhy.models.ensemble import Ensemble
from arrhy.training.augmentation.material import Material
from arrhy.training.augmentation.shared_material import material_for
from arrhy.training.inputs import Fitted, Training
from arrhy.training.lightning.modules import SetClassifier
from arrhy.training.lightning.trainer import finished_stage, run_stage

Checkpoint = dict[str, Any]


class Members(ABC):
    """Each member depends on the material and on its own seed, and on no other member."""

    learner: Ensemble
    training: Training
    count: int
    epochs: int

    @abstractmethod
    def module_of(self, number: int, seed: int) -> SetClassifier:
        """A member with its batches, before its first step."""

    @abstractmethod
    def joined(self, checkpoints: Sequence[Checkpoint]) -> Fitted:
        """The ensemble, from each member's last checkpoint."""

    @cached_property
    def material(self) -> list[Material]:
        return material_for(self.learner, self.training)

    def checkpoint_of(self, number: int) -> Checkpoint:
        """Train a member, unless it is finished."""
        if finished := finished_stage(self.training, stage := f"member{number}"):
            return finished

        def report(done: int, total: int, note: str) -> None:
            note = f"member {number + 1}, {note}"
            self.training.progress(number * total + done, self.count * total, note)

        module = self.module_of(number, self.training.seed * 100 + number)
        module.loss_q = self.learner.loss_q
        own = replace(self.training, progress=report)
        return run_stage(module, own, stage, self.epochs, gradient_clip=1.0)


def mean_history(checkpoints: Sequence[Checkpoint]) -> list[Epoch]:
    return [
        Epoch(**{key: np.mean([each[key] for each in epoch]) for key in epoch[0]})
        for epoch in zip(*(each["history"] for each in checkpoints), strict=True)
    ]
