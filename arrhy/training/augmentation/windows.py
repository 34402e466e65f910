"""Augmentation of batches of window sequences, for the `vf` method.

Signals here are (sequences, leads, samples); labels are (sequences, windows).
"""

import math

import torch
from torch import Tensor
from torch.nn import functional

from arrhy.base.arrays import Floats
from arrhy.models.networks.layers import Batch
from arrhy.models.networks.vf import RATE_HZ, SAMPLES
from arrhy.records.labels.windows import VENTRICULAR
from arrhy.training.augmentation.beats import bernoulli, drop_a_lead

_NOISE = VENTRICULAR.classes.index("noise")


class AugmentWindows:
    """Speed, gain, lead dropout; noise that leaves a rhythm as it is, and noise that drowns it."""

    def __init__(self, noise: Floats) -> None:
        self._noise = torch.tensor(noise, dtype=torch.float32)

    def __call__(self, batch: Batch) -> Batch:
        signal, label, present = _spliced(*_time_stretched(batch))
        sequences, windows = label.shape
        each, each_lead = (sequences, 1, 1), (sequences, 2, 1)
        present = drop_a_lead(present, 0.35)
        usual, noise = signal.std(dim=-1, keepdim=True), self._some_noise(signal)

        # Noise on both leads, or loud noise on one lead of two: either way the rhythm stands.
        has_two = present.bool().flatten(1).all(dim=1)[:, None, None]
        spare = has_two * functional.one_hot(torch.randint(2, (sequences,)), 2)[..., None]
        loudness = 1.2 * bernoulli(0.35, each) + 6 * spare * bernoulli(0.15, each_lead)
        readable = signal + usual * (
            noise * loudness * torch.rand(each_lead) + _compressions(signal)
        )

        first = torch.randint(-windows, windows, (sequences, 1)).clamp(min=0)
        stop = first + torch.randint(2, 2 * windows, (sequences, 1))
        burst = (torch.arange(windows) >= first) & (torch.arange(windows) < stop)
        burst &= bernoulli(0.06, (sequences, 1)).bool() & (label == 0)
        alone = bernoulli(0.65, each)  # an electrode off leaves noise and no heart
        level = torch.lerp(
            8 + 20 * torch.rand(each_lead), torch.exp(0.7 * torch.randn(each_lead)), alone
        )
        drowned = signal * (1 - alone) + noise * usual * level
        signal = torch.where(_by_sample(burst), drowned, readable) * torch.exp(
            0.4 * torch.randn(each_lead)
        )
        return {
            "wave": signal.unflatten(2, (windows, SAMPLES)).transpose(1, 2),
            "present": present,
            "label": torch.where(burst, _NOISE, label),
        }

    def _some_noise(self, like: Tensor) -> Tensor:
        """Recorded noise, often sped up to be like motion; now and then the hiss of an open input."""
        sequences, leads, samples = like.shape
        self._noise = self._noise.to(like.device)
        stride = torch.tensor([1, 1, 2, 3])[torch.randint(4, (sequences, leads, 1))]
        start = torch.randint(len(self._noise) - 3 * samples, stride.shape)
        noise = self._noise[start + stride * torch.arange(samples)]
        noise = (
            functional.avg_pool1d(noise, 3, 1, 1) if torch.rand((), device="cpu") < 0.5 else noise
        )
        hiss = functional.conv1d(
            torch.randn(sequences * leads, 1, samples), torch.tensor([[[0.08, 1, 0.08]]]), padding=1
        )
        noise = torch.lerp(noise, hiss.view_as(noise), bernoulli(0.25, (sequences, 1, 1)))
        return noise / (noise.std(dim=-1, keepdim=True) + 1e-6)


def _time_stretched(batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
    """The whole batch at another speed, from anywhere in its first window."""
    signal = batch["wave"].float().transpose(1, 2).flatten(2)
    speed = math.exp(0.12 * float(torch.randn((), device="cpu")))
    windows = int((batch["label"].shape[1] - 1) / max(speed, 1))
    at = torch.arange(windows * SAMPLES) * speed + torch.rand(()) * (SAMPLES - 2)
    source = at[SAMPLES // 2 :: SAMPLES].long() // SAMPLES
    signal = torch.lerp(signal[..., at.long()], signal[..., at.long() + 1], at.frac())
    return signal, batch["label"][:, source], batch["present"].float()[:, source]


def _spliced(signal: Tensor, label: Tensor, present: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Another patient's stretch takes over, so that no rhythm is judged by what came before."""
    sequences, windows = label.shape
    other = torch.randperm(sequences)
    late = torch.arange(windows) >= torch.randint(windows, (sequences, 1))
    late &= bernoulli(0.3, (sequences, 1)).bool()
    return (
        torch.where(_by_sample(late), signal[other], signal),
        torch.where(late, label[other], label),
        torch.where(late[..., None], present[other], present),
    )


def _compressions(like: Tensor) -> Tensor:
    """In a few sequences, the slow, uneven swings of chest compressions."""
    sequences, leads, samples = like.shape
    each, each_lead = (sequences, 1, 1), (sequences, leads, 1)
    hz = (1 + 1.2 * torch.rand(each)) * (1 + 0.6 * torch.randn(sequences, 1, samples))
    phase = 2 * math.pi * hz.cumsum(dim=-1) / RATE_HZ
    swings = (
        phase.sin() + 0.6 * torch.rand(each_lead) * (2 * phase + 6 * torch.rand(each_lead)).sin()
    )
    return swings * 3 * torch.rand(each_lead) * bernoulli(0.15, each)


def _by_sample(windows: Tensor) -> Tensor:
    return windows.repeat_interleave(SAMPLES, dim=1)[:, None]
