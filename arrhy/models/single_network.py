"""One network over single rows. Predicting needs torch, but not Lightning's slow import."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import nn

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.models.learner import Learner
from arrhy.models.networks.layers import restore, to_batch

_PREDICTION_ROWS = 512


@dataclass(frozen=True)
class SingleNetwork(Learner):
    """A network from a Batch to class logits, and its training recipe."""

    OPTIONS: ClassVar = ("learning_rate", "batch_size", "weight_decay", "patience", "gradient_clip")
    can_fine_tune: ClassVar = True

    #: Builds it, from the number of classes.
    network: Callable[..., nn.Module]
    columns: tuple[str, ...]
    epochs: int
    batch_size: int
    learning_rate: float
    #: Epochs without a better validation loss before training stops.
    patience: int
    gradient_clip: float | None = None
    #: Epochs of unsupervised training for each of the network's `encoders`.
    pretraining_epochs: int = 0
    weight_decay: float = 0.0

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        network = restore(self.network(n_classes), weights)

        @torch.inference_mode()
        def predict(features: Features) -> Floats:
            parts = [torch.empty(0, n_classes)]
            for start in range(0, len(features[self.columns[0]]), _PREDICTION_ROWS):
                rows = {name: features[name][start:][:_PREDICTION_ROWS] for name in self.columns}
                parts.append(network(to_batch(rows)).softmax(dim=-1))
            return torch.cat(parts).numpy()

        return predict
