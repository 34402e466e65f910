"""What version 1 of `context`, `vf` and `af` share: an ensemble of recurrent networks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.models.learner import Learner
from arrhy.models.networks.blocks import members_of
from arrhy.models.networks.layers import Batch, restore, to_batch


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


@dataclass(frozen=True)
class TorchEnsemble(Learner):
    reads_neighbours: ClassVar = True

    member: Callable[[int], Member]
    columns: tuple[str, ...]

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        networks = [restore(self.member(n_classes), own) for own in members_of(weights).values()]
        scale, bias = (torch.tensor(weights[name]) for name in ("scale", "bias"))

        @torch.inference_mode()
        def predict(features: Features) -> Floats:
            batch = networks[0].prepare({n: rows[None] for n, rows in to_batch(features).items()})
            logits = torch.stack([network.decide(batch)[0] for network in networks]).mean(dim=0)
            return (logits * scale + bias).softmax(dim=-1).numpy()

        return predict
