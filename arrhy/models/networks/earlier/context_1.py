"""The network of version 1 of the `context` method."""

import torch
from torch import Tensor, nn

from arrhy.features.dominant import SHAPE_COLUMNS
from arrhy.features.timing import TIMING_COLUMNS
from arrhy.models.networks.earlier.ensemble import Member, NearbyLstm, pool_leads
from arrhy.models.networks.layers import Batch

WIDTH = 64
SPAN = 32


class LeadEncoder(nn.Module):
    """Two strided convolutions over a beat and its difference from the dominant beat.

    They are written as linear layers over windows, which a CPU runs several times faster.
    """

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(2 * 8, 16)
        self.second = nn.Linear(3 * 16, 24)
        self.shape = nn.Linear(7 * 24, 32)
        self.mix = nn.Sequential(
            nn.Linear(32 + len(SHAPE_COLUMNS), WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH + 1)
        )
        self.dropout = nn.Dropout(0.1)

    def forward(self, patches: Tensor, likeness: Tensor) -> Tensor:
        x = self.first(patches).relu_()
        x = self.second(x.flatten(-2).unflatten(-1, (7, 48))).relu_()
        shape = self.dropout(self.shape(x.flatten(-2)).relu())
        return self.mix(torch.cat([shape, likeness], dim=-1))


class ContextNetwork(Member):
    """From (sequences, beats, ...) to class logits. The order of the leads makes no difference."""

    def __init__(self, n_classes: int) -> None:
        super().__init__()
        self.lead = LeadEncoder()
        self.beat = nn.Sequential(nn.Linear(WIDTH + len(TIMING_COLUMNS), WIDTH), nn.ReLU())
        self.sequence = NearbyLstm(WIDTH, 40, SPAN)
        self.classify = nn.Sequential(
            nn.Linear(WIDTH + 80, WIDTH), nn.ReLU(), nn.Linear(WIDTH, n_classes)
        )

    def prepare(self, batch: Batch) -> Batch:
        batch = super().prepare(batch)
        x = torch.stack([batch["beat"], batch["beat"] - batch["dominant"]], dim=-1)
        x = x * 6 / (1 + 2 * x.abs())  # so that a P wave counts beside a QRS complex
        return batch | {"patches": x.flatten(-2)[..., 8:-8].unfold(-1, 16, 8).contiguous()}

    def decide(self, prepared: Batch) -> Tensor:
        leads = pool_leads(
            self.lead(prepared["patches"], prepared["likeness"]), prepared["present"]
        )
        beats = self.beat(torch.cat([leads, prepared["timing"]], dim=-1))
        return self.classify(torch.cat([beats, self.sequence.read(beats)], dim=-1))
