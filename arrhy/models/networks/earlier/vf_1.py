"""The network of version 1 of the `vf` method."""

import torch
from torch import Tensor, nn

from arrhy.models.networks.earlier.ensemble import Member, NearbyLstm, pool_leads
from arrhy.models.networks.layers import Batch

RATE_HZ = 64
#: The samples in a window.
SAMPLES = 128
#: Half-hertz bands of the spectrum, from 0.5 Hz.
_BINS = 40
SPAN = 20
#: The gain and offset that bring each summary's usual range near -1 to 1.
_SCALINGS = {
    "trough": (3, 1.5),
    "later_peak": (3, -1.2),
    "log_kurtosis": (1.5, -2.2),
    "share_near_baseline": (6, -2.7),
    "mean_over_rms": (6, -4.2),
}
#: The fourth root of a band's usual power.
_USUAL_BAND_ROOT = 2.5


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
    """The spectrum, and the autocorrelation's deepest trough and highest peak after 125 ms."""
    power = torch.view_as_real(torch.fft.rfft(x, 2 * SAMPLES)).square().sum(dim=-1)
    correlation = torch.fft.irfft(power)[..., : SAMPLES // 2] / SAMPLES
    bands = power[..., 2 : 2 * _BINS + 2].unflatten(-1, (_BINS, 2)).sum(dim=-1)
    return [
        bands.sqrt().sqrt() / _USUAL_BAND_ROOT - 1,
        _scaled("trough", correlation.amin(dim=-1, keepdim=True)),
        _scaled("later_peak", correlation[..., RATE_HZ // 8 :].amax(dim=-1, keepdim=True)),
    ]


def _peakedness(x: Tensor) -> list[Tensor]:
    """Beats are spikes between stretches of baseline; fibrillation has no baseline."""
    power = x.square().mean(dim=-1, keepdim=True) + 1e-6
    squared = x.square() / power
    return [
        _scaled("log_kurtosis", squared.square().mean(dim=-1, keepdim=True).add(0.1).log()),
        _scaled("share_near_baseline", (1 / (1 + 10 * squared)).mean(dim=-1, keepdim=True)),
        _scaled("mean_over_rms", squared.sqrt().mean(dim=-1, keepdim=True)),
    ]


def _scaled(name: str, values: Tensor) -> Tensor:
    gain, offset = _SCALINGS[name]
    return values * gain + offset
