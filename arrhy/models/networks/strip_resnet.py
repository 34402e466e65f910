"""The network of `strip-resnet`: small residual networks that are the same all along a strip."""

import torch
from torch import Tensor, nn
from torch.nn import functional

#: In samples: the span whose mean is taken for the baseline, and the piece that a step learns from.
_BASELINE, _PIECE = 101, 256


class StripResNet(nn.Module):
    """Its members learn from random pieces of different strips, so a few strips go a long way.
    They all read the whole of a strip, and their logits are averaged."""

    def __init__(
        self, n_classes: int, width: int = 32, dropout: float = 0.2, members: int = 3
    ) -> None:
        super().__init__()
        self.members = nn.ModuleList(_Member(n_classes, width, dropout) for _ in range(members))

    def forward(self, strip: Tensor) -> Tensor:
        edges = functional.pad(strip, (_BASELINE // 2,) * 2, "replicate")
        strip = strip - functional.avg_pool1d(edges, _BASELINE, 1)
        if not self.training:
            return torch.stack([member(strip) for member in self.members]).mean(dim=0)
        parts = _distorted(strip).tensor_split(len(self.members))
        return torch.cat([member(part) for member, part in zip(self.members, parts, strict=True)])


class _Member(nn.Module):
    def __init__(self, n_classes: int, width: int, dropout: float) -> None:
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
        # The second copy of each lead shows its small waves, whatever the height of its QRS complex.
        scales = torch.cat([strip, 0.3 * torch.tanh(strip / 0.15)], dim=1)
        return self.out(self.layers(scales).mean(dim=2))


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
