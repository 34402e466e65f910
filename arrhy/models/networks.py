"""What torch networks share. Predicting needs only this, and not Lightning's slow import."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from arrhy.arrays import Features, Floats
from arrhy.models.learner import Fitted, Predictor, Training, Weights

Batch = dict[str, Tensor]
_PREDICTION_ROWS = 512


class Standardise(nn.Module):
    """Centres and scales one input column by figures of the training side, saved as weights."""

    mean: Tensor
    scale: Tensor

    def __init__(self, column: str, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.column = column
        self.register_buffer("mean", torch.zeros(shape))
        self.register_buffer("scale", torch.ones(shape))

    def forward(self, batch: Batch) -> Tensor:
        return (batch[self.column].float() - self.mean) / self.scale


@dataclass(frozen=True)
class NetworkLearner:
    """A network from a Batch to class logits, and its training recipe."""

    build: Callable[[int], nn.Module]
    columns: tuple[str, ...]
    epochs: int
    batch_size: int
    learning_rate: float
    #: Epochs without a better validation loss before training stops.
    patience: int
    gradient_clip: float | None = None
    #: Epochs of unsupervised training for each of the network's `encoders`.
    pretraining_epochs: int = 0

    def fit(self, training: Training) -> Fitted:
        from arrhy.models.training import train_network

        return train_network(self, training)

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        network = restore(self.build(n_classes), weights)

        @torch.inference_mode()
        def predict(features: Features) -> Floats:
            parts = [torch.empty(0, n_classes)]
            for start in range(0, len(features[self.columns[0]]), _PREDICTION_ROWS):
                rows = {name: features[name][start:][:_PREDICTION_ROWS] for name in self.columns}
                parts.append(network(to_batch(rows)).softmax(dim=-1))
            return torch.cat(parts).numpy()

        return predict


def restore(network: nn.Module, weights: Weights) -> nn.Module:
    """A network with saved weights, ready to predict."""
    network.load_state_dict(to_batch(weights))
    return network.eval()


def to_batch(features: Features) -> Batch:
    return {name: torch.from_numpy(np.array(values)) for name, values in features.items()}
