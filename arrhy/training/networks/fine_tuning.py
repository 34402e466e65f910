"""Fine-tuning an ensemble on new records, without the records that its parent learnt from.

Three things keep it from forgetting those. Half of what it sees is synthetic ECG in every rhythm
that it was first taught, the steps are small, and the weights that it ends with are only part of
the way from the parent's to the tuned ones.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import torch

from arrhy.base.arrays import Weights
from arrhy.base.errors import InputError
from arrhy.base.threads import one_thread
from arrhy.models.ensemble import Ensemble
from arrhy.models.networks.blocks import members_of
from arrhy.models.networks.layers import load_parent
from arrhy.training.augmentation.material import bank_of, make_material
from arrhy.training.inputs import Fitted, Training
from arrhy.training.lightning.modules import FineTuner
from arrhy.training.lightning.trainer import choose_accelerator, run_stage
from arrhy.training.loaders.sequences import Sequences, WholeRuns
from arrhy.training.networks.ensemble import mean_history, report_member, train_ensemble
from arrhy.training.torch_layers import TorchNetwork

EPOCHS, LEARNING_RATE, SHARE_OF_THE_WAY = 3, 1e-3, 0.5
#: The steps of an epoch are those of one pass over the rows, within these limits.
STEPS = (100, 1000)
#: So many more runs are made for each row than in a first training, since there are fewer rows.
MORE_RUNS = 2


def fit_ensemble(ensemble: Ensemble, training: Training) -> Fitted:
    # The layers are small: more threads gain little, and beside a busy process cost tenfold.
    with one_thread():
        return (fine_tune_ensemble if training.parent else train_ensemble)(ensemble, training)


def fine_tune_ensemble(ensemble: Ensemble, training: Training) -> Fitted:
    rows, parent = training.train, training.parent or {}
    if not (example := next(iter(WholeRuns(rows, ensemble)), None)):
        raise InputError("The training records have no labels that this method can learn from.")
    if runs := ensemble.extra_runs:
        ensemble = replace(
            ensemble, extra_runs=replace(runs, for_1000_rows=MORE_RUNS * runs.for_1000_rows)
        )
    training.progress(0, 1, "making noise and rhythms")
    (material,) = make_material(ensemble, training, [rows.records])
    steps = int(np.clip(math.ceil(len(rows) / ensemble.length / ensemble.batch_size), *STEPS))
    steps = math.ceil(steps * training.options.get("passes", 1))
    members, weights, histories = members_of(parent), {"scale": parent["scale"]}, []
    rate = training.options.get("learning_rate", LEARNING_RATE)
    decay = training.options.get("weight_decay", 0.0)
    for number, (member, start) in enumerate(members.items()):
        seed = training.seed * 100 + number
        noise, method = bank_of([material], seed), training.method.name
        batches = Sequences(rows, material.runs, noise, ensemble, method, seed, steps)
        network = TorchNetwork(ensemble.network, example)
        load_parent(network, start)
        module = FineTuner(
            network, batches, None, torch.tensor(ensemble.weights), rate, None, decay
        )
        module.loss_q = ensemble.loss_q
        report = partial(report_member, training.progress, number, len(members))
        own = replace(training, progress=report)
        state = run_stage(module, own, member, training.epochs or EPOCHS, gradient_clip=1.0)
        tuned = {name: value.numpy() for name, value in state["best"].items()}
        weights |= {f"{member}.{name}": value for name, value in part_way(start, tuned).items()}
        histories.append(state["history"])
    facts = {
        "ensemble": f"{len(members)} members, each fine-tuned on all the new records",
        "trained on": choose_accelerator(training.hardware),
    }
    return Fitted(weights, mean_history(histories), facts)


def part_way(start: Weights, tuned: Weights) -> Weights:
    return {
        name: (own + SHARE_OF_THE_WAY * (tuned[name] - own)).astype(own.dtype)
        for name, own in start.items()
    }
