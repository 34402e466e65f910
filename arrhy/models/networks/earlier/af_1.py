"""The network of version 1 of the `af` method."""

import torch
from torch import Tensor, nn

from arrhy.features.atrial import IRREGULARITY_COLUMNS, P_WAVE_COLUMNS
from arrhy.models.networks.earlier.ensemble import Member, NearbyLstm, pool_leads
from arrhy.models.networks.layers import Batch

SPAN = 32


class AtrialNetwork(Member):
    """Small on purpose: few recorded patients have labelled fibrillation."""

    def __init__(self, n_classes: int) -> None:
        super().__init__()
        self.lead = nn.Sequential(nn.Linear(len(P_WAVE_COLUMNS), 12), nn.ReLU(), nn.Linear(12, 5))
        self.window = nn.Sequential(nn.Linear(4 + len(IRREGULARITY_COLUMNS), 24), nn.ReLU())
        self.sequence = NearbyLstm(24, 8, SPAN)
        self.classify = nn.Linear(24 + 16, n_classes)

    def decide(self, prepared: Batch) -> Tensor:
        p_wave = pool_leads(self.lead(prepared["p_wave"]), prepared["present"])
        windows = self.window(torch.cat([p_wave, prepared["irregularity"]], dim=-1))
        return self.classify(torch.cat([windows, self.sequence.read(windows)], dim=-1))
