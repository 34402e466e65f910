"""Layers and conversions that the networks share."""

from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from arrhy.base.arrays import Features, Weights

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


class Member(nn.Module):
    """A network whose first step has no weights, so that an ensemble need take it only once."""

    def prepare(self, batch: Batch) -> Batch:
        return {name: rows.float() for name, rows in batch.items()}

    def decide(self, prepared: Batch) -> Tensor:
        raise NotImplementedError

    def forward(self, batch: Batch) -> Tensor:
        return self.decide(self.prepare(batch))


class NearbyLstm(nn.LSTM):
    """A Bi-LSTM that never reads further than the `span` rows that it was trained on.

    Left to run over a whole recording, its state drifts to values that training never saw.
    """

    def __init__(self, inputs: int, hidden: int, span: int) -> None:
        super().__init__(inputs, hidden, batch_first=True, bidirectional=True)
        self.span = span

    def read(self, rows: Tensor) -> Tensor:
        """Each row of (sequences, rows, inputs), from the overlapping span that it is central in."""
        sequences, count, _ = rows.shape
        if count <= self.span:
            return self(rows)[0]
        step, index = self.span // 2, torch.arange(count, device=rows.device)
        starts = index[::step].clamp(max=count - self.span)
        spans = self(rows[:, starts[:, None] + index[: self.span]].flatten(0, 1))[0]
        own = (index - step // 2).clamp(min=0) // step
        return spans.unflatten(0, (sequences, -1))[:, own, index - starts[own]]


def pool_leads(leads: Tensor, present: Tensor) -> Tensor:
    """The weighted mean over leads. Each lead's first output says how far it should be trusted."""
    trust = (leads[..., :1].sigmoid() + 0.01) * present.float()[..., None]
    return ((leads[..., 1:] * trust).sum(dim=-2) / (trust.sum(dim=-2) + 1e-6)).relu()


def restore(network: Network, weights: Weights) -> Network:
    """A network with saved weights, ready to predict."""
    network.load_state_dict(to_batch(weights))
    return network.eval()


def to_batch(features: Features) -> Batch:
    return {name: torch.from_numpy(np.array(values)) for name, values in features.items()}
