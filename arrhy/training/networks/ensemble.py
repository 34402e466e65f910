"""Training an ensemble: folds of patients, a member for each, and calibration on what each missed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from arrhy.base.arrays import Floats, Mask, Weights
from arrhy.base.figures import Epoch
from arrhy.base.progress import Progress
from arrhy.models.ensemble import Ensemble
from arrhy.records.labels.allowed import ALLOWED
from arrhy.store.rows import Rows
from arrhy.training.augmentation.material import bank_of, make_material
from arrhy.training.folds import group_k_fold
from arrhy.training.inputs import Fitted, Training
from arrhy.training.lightning.modules import SetClassifier, main_lead
from arrhy.training.lightning.trainer import choose_accelerator, run_stage
from arrhy.training.loaders.sequences import Sequences, WholeRuns
from arrhy.training.torch_layers import TorchNetwork

#: How strongly calibration is pulled toward changing nothing, in units of log-likelihood.
_PRIOR = 10
_MOST_VALIDATION_GROUPS = 20


def train_ensemble(learner: Ensemble, training: Training) -> Fitted:
    rows = training.train.joined(training.validation)
    fold = group_k_fold(rows, learner.members)
    folds = [list(compress(rows.records, fold == number)) for number in range(fold.max() + 1)]
    training.progress(0, 1, "making noise and rhythms")
    material = make_material(learner, training, folds)
    weights: Weights = {}
    histories, held_out = [], []
    for member, own in enumerate(folds):
        # A single patient cannot be held out from itself.
        others = [n for n in range(len(folds)) if n != member or len(folds) == 1]
        seed = training.seed * 100 + member
        batches = Sequences(
            rows.of_records(entry for n in others for entry in folds[n]),
            [run for n in others for run in material[n].runs],
            bank_of([material[n] for n in others], seed),
            learner,
            training.method.name,
            seed,
        )
        checked = WholeRuns(_some_groups(rows.of_records(own), training.seed), learner)
        report = partial(report_member, training.progress, member, len(folds))
        network, history = train_member(
            batches, checked, replace(training, progress=report), member
        )
        state = network.state_dict()
        weights |= {f"member{member}.{name}": state[name].half().numpy() for name in state}
        histories.append(history)
        with torch.inference_mode():
            for batch in checked:
                known = batch["weight"] > 0
                held_out.append((main_lead(network(batch))[known], batch[ALLOWED][known]))
    weights["scale"] = calibrate(*(torch.cat(part).numpy() for part in zip(*held_out, strict=True)))
    size = sum(parameter.numel() for parameter in network.parameters())
    facts = {
        "ensemble": f"{len(folds)} members of {size:,} parameters",
        "noise": ", ".join(str(entry.id) for entry in training.noise) or "simulated",
        "trained on": choose_accelerator(training.hardware),
    }
    never_saw = {f"member{n}": [str(entry.id) for entry in own] for n, own in enumerate(folds)}
    return Fitted(weights, mean_history(histories), facts, never_saw)


def train_member(
    batches: Sequences, checked: WholeRuns, training: Training, member: int
) -> tuple[TorchNetwork, list[Any]]:
    """One network, ready to predict, and the figures of its epochs."""
    learner = batches.learner
    torch.manual_seed(batches.seed)
    network = TorchNetwork(learner.network, next(iter(checked)))
    module = SetClassifier(
        network,
        batches,
        checked,
        torch.tensor(learner.weights),
        learner.learning_rate,
        patience=None,
        weight_decay=learner.weight_decay,
    )
    module.loss_q = learner.loss_q
    epochs = training.epochs or learner.epochs
    state = run_stage(module, training, f"member{member}", epochs, gradient_clip=1.0)
    network.load_state_dict(state["best"])
    return network.cpu().eval(), state["history"]


def mean_history(histories: Sequence[Sequence[dict[str, float]]]) -> list[Epoch]:
    return [
        Epoch(**{key: np.mean([each[key] for each in epoch]) for key in epoch[0]})
        for epoch in zip(*histories, strict=True)
    ]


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


def report_member(
    progress: Progress, member: int, members: int, done: int, total: int, note: str
) -> None:
    progress(member * total + done, members * total, f"member {member + 1}, {note}")
