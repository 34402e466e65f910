"""Training a network that diagnoses strips."""

from dataclasses import replace
from itertools import compress

import numpy as np
import torch

from arrhy.base.arrays import ONNX_GRAPH, Mask
from arrhy.base.errors import InputError
from arrhy.base.figures import Epoch
from arrhy.models.networks.layers import load_parent, restore
from arrhy.models.own_network import LEADS_READ, StripNetwork
from arrhy.training.inputs import Fitted, Training
from arrhy.training.lightning.devices import choose_accelerator
from arrhy.training.lightning.modules import StripClassifier
from arrhy.training.lightning.trainer import run_stage
from arrhy.training.loaders.batches import Batches
from arrhy.training.networks.own_network import build_network, graph_of
from arrhy.training.networks.single_network import FINE_TUNING_RATE

#: Strips of about so many samples in all are held and shuffled at a time.
_POOL_SAMPLES = 50_000_000


def fit_strip_network(learner: StripNetwork, training: Training) -> Fitted:
    stored, parent = learner.windows, dict(training.parent or {})
    leads = _leads_to_read(learner, training, parent.pop(LEADS_READ, None))
    names = tuple(compress(stored.leads, leads))
    learner = replace(learner, windows=stored.model_copy(update={"leads": names}))
    torch.manual_seed(training.seed)
    network = build_network(learner, training.n_classes)
    if parent:
        load_parent(network, parent)
    pool_rows = _POOL_SAMPLES // (len(stored.leads) * stored.samples)
    train, validation = (
        Batches(rows, ("strip", "truth"), learner.batch_size, training.seed, pool_rows=pool_rows)
        for rows in (training.train, training.validation)
    )
    is_gentle = parent and "learning_rate" not in training.options
    rate = learner.learning_rate * (FINE_TUNING_RATE if is_gentle else 1)
    module = StripClassifier(
        network, train, validation, torch.ones(1), rate, learner.patience, learner.weight_decay
    )
    module.leads = np.flatnonzero(leads).tolist()
    epochs = training.epochs or learner.epochs
    state = run_stage(module, training, "classifier", epochs, learner.gradient_clip)
    weights = {name: value.numpy() for name, value in state["best"].items()}
    trained = restore(build_network(learner, training.n_classes), weights)
    graph = np.frombuffer(graph_of(learner, trained, training.method.classes), np.uint8)
    facts = {
        "leads": ", ".join(names),
        "trained on": choose_accelerator(training.hardware),
        "parameters": f"{sum(p.numel() for p in trained.parameters()):,}",
    }
    history = [Epoch(**epoch) for epoch in state["history"]]
    return Fitted(weights | {ONNX_GRAPH: graph, LEADS_READ: leads}, history, facts)


def _leads_to_read(learner: StripNetwork, training: Training, of_parent: Mask | None) -> Mask:
    """Those that every training record has."""
    rows = training.train.joined(training.validation)
    present = np.all([b.features["present"].all(axis=0) for b in rows.blocks(["present"])], axis=0)
    if of_parent is not None and (
        lacking := list(compress(learner.windows.leads, of_parent & ~present))
    ):
        raise InputError(
            f"The parent reads {', '.join(lacking)}, which some training records lack."
        )
    if not present.any():
        raise InputError(
            "The training records have no lead in common. Leave out some with --records."
        )
    return present if of_parent is None else of_parent
