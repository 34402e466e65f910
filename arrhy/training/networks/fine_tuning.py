"""Fine-tuning an ensemble on new records, without the records that its parent learnt from.

Three things keep it from forgetting those. Half of what it sees is synthetic ECG in every rhythm
that it was first taught, the steps are small, and the weights that it ends with are only part of
the way from the parent's to the tuned ones.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch

from arrhy.base.arrays import Weights
from arrhy.base.errors import InputError
from arrhy.models.ensemble import Ensemble
from arrhy.models.networks.blocks import members_of
from arrhy.models.networks.layers import load_parent
from arrhy.training.augmentation.material import bank_of
from arrhy.training.inputs import Fitted, Training
from arrhy.training.lightning.devices import choose_accelerator
from arrhy.training.lightning.modules import FineTuner
from arrhy.training.loaders.sequences import Sequences, WholeRuns
from arrhy.training.networks.members import Checkpoint, Members, mean_history
from arrhy.training.torch_layers import TorchNetwork

EPOCHS, LEARNING_RATE, SHARE_OF_THE_WAY = 3, 1e-3, 0.5
#: The steps of an epoch are those of one pass over the rows, within these limits.
STEPS = (100, 1000)


class FineTuning(Members):
    def __init__(self, learner: Ensemble, training: Training) -> None:
        if not (example := next(iter(WholeRuns(training.train, learner)), None)):
            raise InputError("The training records have no labels that this method can learn from.")
        self.learner, self.training, self.example = learner, training, example
        self.parent = training.parent or {}
        self.starts = members_of(self.parent)
        self.count, self.epochs = len(self.starts), training.epochs or EPOCHS

    def module_of(self, number: int, seed: int) -> FineTuner:
        learner, rows, options = self.learner, self.training.train, self.training.options
        steps = int(np.clip(math.ceil(len(rows) / learner.length / learner.batch_size), *STEPS))
        steps = math.ceil(steps * options.get("passes", 1))
        runs, noise = self.material[0].runs, bank_of(self.material, seed)
        network = TorchNetwork(learner.network, self.example)
        load_parent(network, self.starts[f"member{number}"])
        return FineTuner(
            network,
            Sequences(rows, runs, noise, learner, self.training.method.name, seed, steps),
            None,
            torch.tensor(learner.weights),
            options.get("learning_rate", LEARNING_RATE),
            patience=None,
            weight_decay=options.get("weight_decay", 0.0),
        )

    def joined(self, checkpoints: Sequence[Checkpoint]) -> Fitted:
        weights = {"scale": self.parent["scale"]}
        for number, checkpoint in enumerate(checkpoints):
            tuned = {name: value.numpy() for name, value in checkpoint["best"].items()}
            own = part_way(self.starts[f"member{number}"], tuned)
            weights |= {f"member{number}.{name}": value for name, value in own.items()}
        facts = {
            "ensemble": f"{self.count} members, each fine-tuned on all the new records",
            "trained on": choose_accelerator(self.training.hardware),
        }
        return Fitted(weights, mean_history(checkpoints), facts)


def part_way(start: Weights, tuned: Weights) -> Weights:
    return {
        name: (own + SHARE_OF_THE_WAY * (tuned[name] - own)).astype(own.dtype)
        for name, own in start.items()
    }
