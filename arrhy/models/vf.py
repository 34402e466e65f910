"""The network and training recipe of the `vf` method."""

import torch
from torch import Tensor, nn

from arrhy.models.augment_windows import RATE_HZ, SAMPLES, AugmentWindows
from arrhy.models.ensemble import EnsembleLearner
from arrhy.models.networks import Batch, Member, NearbyLstm, pool_leads

_BINS = 40
SPAN = 20


class VentricularNetwork(Member):
    """Each lead's window by its shape, spectrum and peakedness; then a Bi-LSTM over windows."""

    def __init__(self, n_classes: int) -> None:
        super().__init__()
        self.first = nn.Linear(8, 16)
        self.second = nn.Linear(4 * 16, 24)
        self.mix = nn.Sequential(nn.Linear(48 + _BINS + 12, 64), nn.ReLU(), nn.Linear(64, 33))
        self.sequence = NearbyLstm(32, 20, SPAN)
        self.classify = nn.Sequential(nn.Linear(72, 32), nn.ReLU(), nn.Linear(32, n_classes))

    def prepare(self, batch: Batch) -> Batch:
        wave = batch["wave"].float()
        strength = wave.square().mean(dim=-1, keepdim=True).sqrt() + 1e-4
        # The larger deflections point up, so the polarity of a lead makes no difference.
        x = wave / strength * torch.where(wave.pow(3).sum(dim=-1, keepdim=True) < 0, -1, 1)
        summary = [strength.log().clamp(-3, 3), *_spectral(x)]
        summary += [figure for order in range(3) for figure in _peakedness(x.diff(n=order, dim=-1))]
        patches = x.unfold(-1, 8, 4).contiguous()
        return {
            "patches": patches,
            "summary": torch.cat(summary, dim=-1),
            "present": batch["present"],
        }

    def decide(self, prepared: Batch) -> Tensor:
        x = self.first(prepared["patches"]).relu_()
        x = self.second(x.flatten(-2).unfold(-1, 4 * 16, 3 * 16).contiguous()).relu_()
        leads = self.mix(
            torch.cat([x.mean(dim=-2), x.amax(dim=-2) / 2, prepared["summary"]], dim=-1)
        )
        windows = pool_leads(leads, prepared["present"])
        return self.classify(torch.cat([windows, self.sequence.read(windows)], dim=-1))


def _spectral(x: Tensor) -> list[Tensor]:
    """The spectrum, and the autocorrelation's deepest trough and highest later peak."""
    power = torch.view_as_real(torch.fft.rfft(x, 2 * SAMPLES)).square().sum(dim=-1)
    likeness = torch.fft.irfft(power)[..., : SAMPLES // 2] / SAMPLES
    bands = (
        power[..., 2 : 2 * _BINS + 2].unflatten(-1, (_BINS, 2)).sum(dim=-1).sqrt().sqrt() / 2.5 - 1
    )
    return [
        bands,
        3 * likeness.amin(dim=-1, keepdim=True) + 1.5,
        3 * likeness[..., 8:].amax(dim=-1, keepdim=True) - 1.2,
    ]


def _peakedness(x: Tensor) -> list[Tensor]:
    """Beats are spikes between stretches of rest; fibrillation never rests."""
    power = x.square().mean(dim=-1, keepdim=True) + 1e-6
    squared = x.square() / power
    return [
        squared.square().mean(dim=-1, keepdim=True).add(0.1).log() * 1.5 - 2.2,
        6 * (1 / (1 + 10 * squared)).mean(dim=-1, keepdim=True) - 2.7,
        squared.sqrt().mean(dim=-1, keepdim=True) * 6 - 4.2,
    ]


LEARNER = EnsembleLearner(
    VentricularNetwork,
    columns=("wave", "present"),
    epochs=24,
    length=SPAN,
    batch_size=40,
    emphasis=5,
    augmentation=AugmentWindows,
    noise_hz=RATE_HZ,
)
