"""The network and training recipe of the `vf` method."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from arrhy.arrays import Floats
from arrhy.models.augment import chance, drop_a_lead
from arrhy.models.ensemble import EnsembleLearner
from arrhy.models.networks import Batch, Member, NearbyLstm, pool_leads
from arrhy.records.rhythm_labels import VENTRICULAR

SAMPLES = 128
_BINS = 40
_NOISE = VENTRICULAR.classes.index("noise")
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


class AugmentWindows:
    """Speed, gain, lead dropout; noise that leaves a rhythm readable, and bursts that drown it."""

    def __init__(self, noise: Floats) -> None:
        self._noise = torch.tensor(noise, dtype=torch.float32)

    def __call__(self, batch: Batch) -> Batch:
        sequences, length = batch["label"].shape
        each_lead = (sequences, 2, 1)
        wave = batch["wave"].float().transpose(1, 2).flatten(2)
        # The whole batch is replayed at one speed, and from anywhere in its first window.
        speed = float(torch.exp(0.12 * torch.randn(())))
        kept = int((length - 1) / max(speed, 1))
        at = torch.arange(kept * SAMPLES) * speed + torch.rand(()) * (SAMPLES - 2)
        wave = torch.lerp(wave[..., at.long()], wave[..., at.long() + 1], at.frac())
        source, total = at[SAMPLES // 2 :: SAMPLES].long() // SAMPLES, kept * SAMPLES
        label, present = batch["label"][:, source], batch["present"].float()[:, source]

        # Another patient's stretch takes over, so that no rhythm is judged by what came before.
        other = torch.randperm(sequences)
        late = (torch.arange(kept) >= torch.randint(kept, (sequences, 1))) & chance(
            0.3, (sequences, 1)
        ).bool()
        wave = torch.where(late.repeat_interleave(SAMPLES, dim=1)[:, None], wave[other], wave)
        label, present = (
            torch.where(late, label[other], label),
            torch.where(late[..., None], present[other], present),
        )

        stride = torch.tensor([1, 1, 2, 3])[
            torch.randint(4, each_lead)
        ]  # faster wander is like motion
        start = torch.randint(len(self._noise) - 3 * total, each_lead)
        noise = self._noise[start + stride * torch.arange(total)]
        noise = functional.avg_pool1d(noise, 3, 1, 1) if torch.rand(()) < 0.5 else noise
        hiss = chance(0.2, (sequences, 1, 1))  # an open input, flatter than any recorded noise
        noise = torch.lerp(noise, torch.randn_like(noise), hiss)
        noise = noise / (noise.std(dim=-1, keepdim=True) + 1e-6)
        usual = wave.std(dim=-1, keepdim=True)
        # Noise on both leads, or loud noise on one lead of two: either way the rhythm stands.
        present = drop_a_lead(present, 0.35)
        spare = (
            present.bool().all(dim=2).all(dim=1)[:, None, None]
            * functional.one_hot(torch.randint(2, (sequences,)), 2)[..., None]
        )
        loudness = torch.rand(each_lead) * (
            1.2 * chance(0.35, (sequences, 1, 1)) + 6 * spare * chance(0.15, each_lead)
        )
        first = torch.randint(-4, kept, (sequences, 1))
        burst = (torch.arange(kept) >= first) & (
            torch.arange(kept) < first + torch.randint(2, kept, (sequences, 1))
        )
        burst &= chance(0.05, (sequences, 1)).bool() & (label == 0)
        drowning = burst.repeat_interleave(SAMPLES, dim=1)[:, None]
        alone = chance(0.5, (sequences, 1, 1))  # an electrode off leaves noise and no heart
        level = alone * torch.exp(torch.randn(each_lead)) + (1 - alone) * (
            8 + 20 * torch.rand(each_lead)
        )
        wave = torch.where(
            drowning, wave * (1 - alone) + noise * usual * level, wave + noise * usual * loudness
        )
        wave = (wave * torch.exp(0.4 * torch.randn(each_lead))).unflatten(2, (kept, SAMPLES))
        return {
            "wave": wave.transpose(1, 2),
            "present": present,
            "label": torch.where(burst, _NOISE, label),
        }


LEARNER = EnsembleLearner(
    VentricularNetwork,
    columns=("wave", "present"),
    epochs=24,
    length=SPAN,
    batch_size=40,
    emphasis=5,
    augmentation=AugmentWindows,
    noise_hz=64,
)
