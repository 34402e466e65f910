"""Layers and conversions that the networks share."""

from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from arrhy.base.arrays import ONNX_GRAPH, Features, Weights
from arrhy.base.errors import InputError

Batch = dict[str, Tensor]
Network = TypeVar("Network", bound=nn.Module)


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


def restore(network: Network, weights: Weights) -> Network:
    """A network with saved weights, ready to predict."""
    network.load_state_dict(to_batch(weights))
    return network.eval()


def to_batch(features: Features) -> Batch:
    return {name: torch.from_numpy(np.array(values)) for name, values in features.items()}


def load_parent(network: nn.Module, weights: Weights) -> None:
    try:
        network.load_state_dict(to_batch({n: w for n, w in weights.items() if n != ONNX_GRAPH}))
    except RuntimeError as error:
        raise InputError(
            "The model to start from has other layers or sizes than this network. Give the --set "
            "that it was trained with, or --from nothing."
        ) from error
