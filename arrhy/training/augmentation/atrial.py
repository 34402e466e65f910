"""Augmentation of the features of the `af` method."""

import torch

from arrhy.base.arrays import Floats
from arrhy.models.networks.layers import Batch
from arrhy.training.augmentation.beats import drop_a_lead

#: The standard deviation of the shift in each feature family.
_SHIFTS = {"irregularity": 0.12, "p_wave": 0.3}


class AugmentAtrial:
    """Each sequence is shifted a little in every feature, as another patient's would be."""

    def __init__(self, noise: Floats) -> None:
        """It works on features, so the noise signal is not used."""

    def __call__(self, batch: Batch) -> Batch:
        shifted = {
            name: batch[name].float()
            + spread * torch.randn(len(batch[name]), 1, *batch[name].shape[2:])
            for name, spread in _SHIFTS.items()
        }
        return batch | shifted | {"present": drop_a_lead(batch["present"].float(), 0.35)}
