"""Augmentation of batches of beat sequences, and what that of windows shares with it."""

import torch
from torch import Tensor

from arrhy.base.arrays import Floats
from arrhy.features.dominant import BEFORE, LENGTH
from arrhy.features.timing import TIMING_COLUMNS
from arrhy.models.networks.layers import Batch


class AugmentBeats:
    """Polarity, gain, lead dropout, peak jitter, wave width, heart rate and noise."""

    def __init__(self, noise: Floats) -> None:
        """`noise` is any length of it, at unit power and the beats' rate."""
        self._noise = torch.tensor(noise, dtype=torch.float32)

    def __call__(self, batch: Batch) -> Batch:
        sequences, length = batch["label"].shape
        each_lead = (sequences, 1, 2, 1)
        gain = torch.exp(0.25 * torch.randn(each_lead)) * (1 - 2 * bernoulli(0.3, each_lead))
        warp = _warps(sequences)
        beat, dominant = (
            (batch[name].float().flatten(1, 2) @ warp).unflatten(1, (length, 2)) * gain
            for name in ("beat", "dominant")
        )
        self._noise = self._noise.to(beat.device)
        noise = self._noise.unfold(0, LENGTH, 1)
        loudness = 0.06 * torch.rand(each_lead) * bernoulli(0.5, each_lead)
        beat += loudness * noise[torch.randint(len(noise), (sequences, length, 2))]

        timing = batch["timing"].float()
        timing[..., TIMING_COLUMNS.index("local_rr"), None] += 0.3 * torch.randn(sequences, 1, 1)
        likeness = batch["likeness"].float()
        return batch | {
            "beat": beat,
            "dominant": dominant,
            "likeness": likeness + 0.1 * torch.randn(sequences, 1, *likeness.shape[2:]),
            "present": drop_a_lead(batch["present"].float(), 0.3),
            "timing": timing,
        }


def drop_a_lead(present: Tensor, probability: float) -> Tensor:
    """In some sequences one lead is taken away, wherever the other is there."""
    sequences = len(present)
    dropped = (
        bernoulli(probability, (sequences, 1, 1)) * torch.eye(2)[torch.randint(2, (sequences, 1))]
    )
    kept = present * (1 - dropped)
    return torch.where(kept.any(dim=-1, keepdim=True), kept, present)


def bernoulli(probability: float, shape: tuple[int, ...]) -> Tensor:
    return (torch.rand(shape) < probability).float()


def _warps(count: int) -> Tensor:
    """Matrices that shift a beat by up to two samples, and stretch it about its peak."""
    at = torch.arange(LENGTH, dtype=torch.float32)
    stretch, shift = torch.exp(0.1 * torch.randn(count, 1)), 4 * torch.rand(count, 1) - 2
    source = ((at - BEFORE) * stretch + BEFORE + shift).clamp(0, LENGTH - 1)
    return (1 - (source[:, None, :] - at[:, None]).abs()).relu()
