"""The network of `strip-resnet`: a small residual network that is the same all along a strip."""

import torch
from torch import Tensor, nn
from torch.nn import functional

#: In samples: the span whose mean is taken for the baseline, and the piece that a step learns from.
_BASELINE, _PIECE = 101, 256


class StripResNet(nn.Module):
    """It learns from a random piece of each strip, so a few strips go a long way; it reads the whole."""

    def __init__(self, n_classes: int, width: int = 32, dropout: float = 0.2) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.LazyConv1d(width, 7, padding=3, bias=False),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            _Block(width, width),
            _Block(width, 2 * width),
            _Block(2 * width, 2 * width),
        )
        self.out = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * width, n_classes))

    def forward(self, strip: Tensor) -> Tensor:
        edges = functional.pad(strip, (_BASELINE // 2,) * 2, "replicate")
        strip = strip - functional.avg_pool1d(edges, _BASELINE, 1)
        if self.training:
            strip = _distorted(strip)
        # Small waves then count beside tall ones, and a pacing spike does not rule the rest.
        return self.out(self.layers(strip / (0.5 + strip.abs()).sqrt()).mean(dim=2))


class _Block(nn.Module):
    """It halves the rate."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.main = nn.Sequential(
            nn.Conv1d(inputs, width, 5, stride=2, padding=2, bias=False),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.Conv1d(width, width, 5, padding=2, bias=False),
            nn.BatchNorm1d(width),
        )
        self.short = nn.Conv1d(inputs, width, 1, stride=2)

    def forward(self, x: Tensor) -> Tensor:
        return (self.main(x) + self.short(x)).relu()


def _distorted(strip: Tensor) -> Tensor:
    """A piece of each strip, with each lead's gain a little changed."""
    count, leads, samples = strip.shape
    length, device = min(_PIECE, samples), strip.device
    starts = torch.randint(samples - length + 1, (count, 1, 1), device=device)
    places = (starts + torch.arange(length, device=device)).expand(-1, leads, -1)
    return strip.gather(2, places) * torch.exp(0.1 * torch.randn(count, leads, 1, device=device))
