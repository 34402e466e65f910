"""Training an ensemble: folds of patients, a member for each, and calibration on what each missed."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from arrhy.base.arrays import Floats, Mask, Weights
from arrhy.models.ensemble import Ensemble
from arrhy.records.labels.allowed import ALLOWED
from arrhy.store.rows import Rows
from arrhy.training.augmentation.material import bank_of
from arrhy.training.augmentation.shared_material import folds_of
from arrhy.training.inputs import Fitted, Training
from arrhy.training.lightning.devices import choose_accelerator
from arrhy.training.lightning.modules import SetClassifier, main_lead
from arrhy.training.loaders.sequences import Sequences, WholeRuns
from arrhy.training.networks.members import Checkpoint, Members, mean_history
from arrhy.training.torch_layers import TorchNetwork

#: How strongly calibration is pulled toward changing nothing, in units of log-likelihood.
_PRIOR = 10
_MOST_VALIDATION_GROUPS = 20


class FirstTraining(Members):
    def __init__(self, learner: Ensemble, training: Training) -> None:
        self.learner, self.training = learner, training
        self.rows = training.train.joined(training.validation)
        self.folds = folds_of(learner, training)
        self.count, self.epochs = len(self.folds), training.epochs or learner.epochs

    def module_of(self, number: int, seed: int) -> SetClassifier:
        learner, material = self.learner, self.material
        # A single patient cannot be held out from itself.
        others = [n for n in range(self.count) if n != number or self.count == 1]
        batches = Sequences(
            self.rows.of_records(entry for n in others for entry in self.folds[n]),
            [run for n in others for run in material[n].runs],
            bank_of([material[n] for n in others], seed),
            learner,
            self.training.method.name,
            seed,
        )
        held_out = self._held_out(number)
        torch.manual_seed(seed)
        return SetClassifier(
            TorchNetwork(learner.network, next(iter(held_out))),
            batches,
            held_out,
            torch.tensor(learner.weights),
            learner.learning_rate,
            patience=None,
            weight_decay=learner.weight_decay,
        )

    def joined(self, checkpoints: Sequence[Checkpoint]) -> Fitted:
        weights: Weights = {}
        answers = []
        for number, checkpoint in enumerate(checkpoints):
            held_out = self._held_out(number)
            network = TorchNetwork(self.learner.network, next(iter(held_out))).eval()
            network.load_state_dict(checkpoint["best"])
            state = network.state_dict()
            weights |= {f"member{number}.{name}": state[name].half().numpy() for name in state}
            with torch.inference_mode():
                for batch in held_out:
                    known = batch["weight"] > 0
                    answers.append((main_lead(network(batch))[known], batch[ALLOWED][known]))
        weights["scale"] = calibrate(
            *(torch.cat(part).numpy() for part in zip(*answers, strict=True))
        )
        size = sum(parameter.numel() for parameter in network.parameters())
        facts = {
            "ensemble": f"{self.count} members of {size:,} parameters",
            "noise": ", ".join(str(entry.id) for entry in self.training.noise) or "simulated",
            "trained on": choose_accelerator(self.training.hardware),
        }
        never_saw = {f"member{n}": [str(e.id) for e in own] for n, own in enumerate(self.folds)}
        return Fitted(weights, mean_history(checkpoints), facts, never_saw)

    def _held_out(self, number: int) -> WholeRuns:
        own = self.rows.of_records(self.folds[number])
        return WholeRuns(_some_groups(own, self.training.seed), self.learner)


def calibrate(logits: Floats, allowed: Mask) -> Floats:
    """The factor on the logits that makes the labels of patients not trained on likeliest."""

    def cost(scale: float) -> float:
        scaled = scale * logits.astype(np.float64)
        likelihood = logsumexp(scaled, axis=1, b=allowed) - logsumexp(scaled, axis=1)
        return float(_PRIOR * (scale - 1) ** 2 - likelihood.sum())

    return np.array([minimize_scalar(cost, bounds=(0.2, 3), options={"xatol": 1e-3}).x], np.float32)


def _some_groups(rows: Rows, seed: int) -> Rows:
    """A bounded part of the rows, with labelled ones among it."""
    groups = np.random.default_rng(seed).permutation(list(rows.labelled().group_sizes()))
    return rows.of_groups(groups[:_MOST_VALIDATION_GROUPS].tolist())
