"""The stacked autoencoder, behind channel and time attention."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from arrhy.models.networks.layers import Batch, Standardise

CHANNELS, FRAMES = 4, 90


class Attention(nn.Module):
    """Weights a feature map's channels, then its time steps (section 3.4).

    Every weight starts at one, so the autoencoders are pretrained on the map that they will see.
    """

    def __init__(self) -> None:
        super().__init__()
        channel_gate = nn.Linear(16, CHANNELS)
        self.channel = nn.Sequential(nn.Linear(2 * CHANNELS, 16), nn.ReLU(), channel_gate)
        self.time = nn.Conv1d(2, 1, kernel_size=7, padding=3)
        for parameter in (*channel_gate.parameters(), *self.time.parameters()):
            nn.init.zeros_(parameter)

    def forward(self, x: Tensor) -> Tensor:
        by_channel = self.channel(torch.cat([x.mean(2), x.amax(2)], dim=1))
        x = x * 2 * by_channel.sigmoid()[:, :, None]
        by_time: Tensor = self.time(torch.stack([x.mean(1), x.amax(1)], dim=1))
        return x * 2 * by_time.sigmoid()


class StackedAutoencoder(nn.Module):
    """Three encoders with dropout (eq. 15), and a softmax layer."""

    has_fixed_steps = True

    def __init__(self, n_classes: int, width: int = 256, dropout: float = 0.1) -> None:
        super().__init__()
        widths = (CHANNELS * FRAMES, width, max(width // 2, 1), max(width // 4, 1))
        self.standardise = Standardise("frames", (CHANNELS, 1))
        self.attention = Attention()
        self.encoders = nn.Sequential(
            *(
                nn.Sequential(nn.Linear(wide, narrow), nn.ReLU(), nn.Dropout(dropout))
                for wide, narrow in pairwise(widths)
            )
        )
        self.classify = nn.Linear(widths[-1], n_classes)

    def encoder_input(self, batch: Batch) -> Tensor:
        attended: Tensor = self.attention(self.standardise(batch))
        return attended.flatten(1)

    def forward(self, batch: Batch) -> Tensor:
        logits: Tensor = self.classify(self.encoders(self.encoder_input(batch)))
        return logits
