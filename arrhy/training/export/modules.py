"""Each kind of saved network as one torch module, from its stored features to probabilities."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from arrhy.base.arrays import Features, Weights
from arrhy.models.ensemble import Ensemble
from arrhy.models.networks import unet
from arrhy.models.networks.blocks import IN_SEQUENCE, Network, members_of
from arrhy.models.networks.layers import Batch, restore, to_batch
from arrhy.training.torch_layers import TorchNetwork


class WithSoftmax(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Batch) -> Tensor:
        return self.network(batch).softmax(dim=-1)


class WithSigmoid(WithSoftmax):
    def forward(self, batch: Batch) -> Tensor:
        return self.network(batch).sigmoid()


class _Members(nn.Module):
    """The mean of the members' logits, for one run of consecutive rows."""

    def __init__(
        self, network: Network, prepare: Callable[[Any], Any], weights: Weights, example: Features
    ) -> None:
        super().__init__()
        self.prepare, inputs = prepare, prepare(to_batch(example))
        members = members_of(weights).values()
        self.members = nn.ModuleList(restore(TorchNetwork(network, inputs), own) for own in members)

    def logits(self, batch: Batch) -> Tensor:
        inputs = self.prepare(batch)
        return torch.stack([member(inputs)[0] for member in self.members]).mean(dim=0)


class WholeEnsemble(_Members):
    def __init__(self, ensemble: Ensemble, weights: Weights, example: Features) -> None:
        def prepare(batch: Batch) -> Any:
            rows: Any = {name: values[None] for name, values in batch.items()}
            ones = torch.ones_like(batch["present"][None, :, :1])
            return ensemble.prepare(rows | {IN_SEQUENCE: ones})

        super().__init__(ensemble.network, prepare, weights, example)
        self.scale = float(weights["scale"][0])

    def forward(self, batch: Batch) -> Tensor:
        return (self.scale * self.logits(batch)).softmax(dim=-1)


class WaveMarks(_Members):
    def __init__(self, network: Network, weights: Weights, example: Features) -> None:
        super().__init__(
            network, lambda batch: unet.prepare(batch["leads"].T[None]), weights, example
        )

    def forward(self, batch: Batch) -> Tensor:
        return self.logits(batch).sigmoid()


class WhitenedPerceptron(nn.Module):
    """As `arrhy.models.estimators.perceptron`, in double precision, which its whitening needs."""

    def __init__(self, weights: Weights) -> None:
        super().__init__()
        self.own = nn.ParameterDict(
            {name: values.double() for name, values in to_batch(weights).items()}
        )

    def forward(self, batch: Batch) -> Tensor:
        own = self.own
        x = (batch["vector"].double() - own["mean"]) @ own["whitening"]
        hidden = torch.tanh((x @ own["hidden"][:-1] + own["hidden"][-1]).float())
        outputs = hidden @ own["output"][:-1].float() + own["output"][-1].float()
        positive = (outputs - (outputs.amax(dim=1, keepdim=True) - 1e-6).clamp(max=0)).relu()
        return positive / positive.sum(dim=1, keepdim=True)
