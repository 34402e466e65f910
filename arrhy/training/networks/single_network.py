"""Training a single network, from nothing or from a parent, and stopping it early."""

from typing import Any

import numpy as np
import torch
from sklearn.preprocessing import StandardScaler
from torch import Tensor, nn

from arrhy.base.figures import Epoch
from arrhy.models.networks.layers import Standardise, load_parent
from arrhy.models.single_network import SingleNetwork
from arrhy.store.rows import Rows
from arrhy.training.inputs import Fitted, Training
from arrhy.training.lightning.devices import choose_accelerator
from arrhy.training.lightning.modules import Classifier, LayerPretraining
from arrhy.training.lightning.trainer import run_stage
from arrhy.training.loaders.batches import Batches

#: The share of its learning rate at which a network goes on from a parent's weights.
FINE_TUNING_RATE = 0.1


def train_network(learner: SingleNetwork, training: Training) -> Fitted:
    """Fit the scalers, pretrain if the recipe says so, then train the classifier."""
    epochs = training.epochs or learner.epochs
    torch.manual_seed(training.seed)
    network: Any = learner.network(training.n_classes)
    if training.parent:
        load_parent(network, training.parent)
    else:
        _fit_scalers(network, training.train)
    pretrains = learner.pretraining_epochs and not training.parent
    batches = Batches(training.train, learner.columns, learner.batch_size, training.seed)
    for layer in range(len(network.encoders) if pretrains else 0):
        training.progress(0, epochs, f"pretraining layer {layer + 1}")
        torch.manual_seed(training.seed + layer)
        stage = LayerPretraining(network, batches, layer, learner.learning_rate)
        state = run_stage(stage, training, f"layer{layer}", min(epochs, learner.pretraining_epochs))
        stage.load_state_dict(state["state_dict"])
        network.requires_grad_(True).train()
    is_gentle = training.parent and "learning_rate" not in training.options
    classifier = Classifier(
        network,
        batches,
        Batches(training.validation, learner.columns, 512, training.seed),
        class_weights(training.train),
        learner.learning_rate * (FINE_TUNING_RATE if is_gentle else 1),
        learner.patience,
        learner.weight_decay,
    )
    classifier.has_fixed_steps = getattr(network, "has_fixed_steps", False)
    state = run_stage(classifier, training, "classifier", epochs, learner.gradient_clip)
    history = [Epoch(**epoch) for epoch in state["history"]]
    kept = int(np.argmin([epoch["validation_loss"] for epoch in state["history"]])) + 1
    return Fitted(
        {name: value.numpy() for name, value in state["best"].items()},
        history,
        {
            "epoch kept": f"{kept} of {len(history)}",
            "trained on": choose_accelerator(training.hardware),
            "parameters": f"{sum(p.numel() for p in network.parameters()):,}",
        },
    )


def class_weights(rows: Rows, power: float = 0.5, most: float = 30) -> Tensor:
    """An inverse power of each class's size, capped so a few beats cannot rule the loss."""
    counts = rows.class_counts().sum(axis=0)
    weights = np.minimum((counts.max() / np.maximum(counts, 1)) ** power, most)
    return torch.tensor(np.where(counts > 0, weights, 1.0), dtype=torch.float32)


def _fit_scalers(network: nn.Module, rows: Rows) -> None:
    for layer in (module for module in network.modules() if isinstance(module, Standardise)):
        # An axis of length 1 in the layer shares one mean and scale along it.
        shared = [axis + 1 for axis, size in enumerate(layer.mean.shape) if size == 1]
        scaler = StandardScaler()
        for block in rows.blocks([layer.column]):
            x = block.selected()[layer.column].astype(np.float64)
            x = np.moveaxis(x, shared, range(1, len(shared) + 1))
            scaler.partial_fit(x.reshape(-1, layer.mean.numel()))
        layer.mean.copy_(torch.from_numpy(scaler.mean_).view_as(layer.mean))
        layer.scale.copy_(torch.from_numpy(scaler.scale_).view_as(layer.scale))
