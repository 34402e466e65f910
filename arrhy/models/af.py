"""The network and training recipe of the `af` method."""

import numpy as np
import torch
from scipy.ndimage import binary_closing
from torch import Tensor, nn

from arrhy.arrays import Array, Floats
from arrhy.features.atrial import N_IRREGULARITY, N_P_WAVE
from arrhy.models.augment import drop_a_lead
from arrhy.models.ensemble import Augmentation, EnsembleLearner
from arrhy.models.networks import Batch, Member, NearbyLstm, pool_leads
from arrhy.store.rows import NO_CLASS

SPAN = 32


class AtrialNetwork(Member):
    """Small on purpose: few recorded patients have labelled fibrillation."""

    def __init__(self, n_classes: int) -> None:
        super().__init__()
        self.lead = nn.Sequential(nn.Linear(N_P_WAVE, 12), nn.ReLU(), nn.Linear(12, 5))
        self.window = nn.Sequential(nn.Linear(4 + N_IRREGULARITY, 24), nn.ReLU())
        self.sequence = NearbyLstm(24, 8, SPAN)
        self.classify = nn.Linear(24 + 16, n_classes)

    def decide(self, prepared: Batch) -> Tensor:
        p_wave = pool_leads(self.lead(prepared["p_wave"]), prepared["present"])
        windows = self.window(torch.cat([p_wave, prepared["irregularity"]], dim=-1))
        return self.classify(torch.cat([windows, self.sequence.read(windows)], dim=-1))


def _augment(batch: Batch) -> Batch:
    """Each sequence is shifted a little in every feature, as another patient's would be."""
    shifted = {
        name: batch[name].float()
        + spread * torch.randn(len(batch[name]), 1, *batch[name].shape[2:])
        for name, spread in (("irregularity", 0.12), ("p_wave", 0.3))
    }
    return batch | shifted | {"present": drop_a_lead(batch["present"].float(), 0.35)}


def _augmentation(noise: Floats) -> Augmentation:
    return _augment


def _label_invented(kinds: Array) -> Array:
    """A ventricular beat does not interrupt fibrillation, and flutter is left out."""
    fibrillating = binary_closing(kinds == "f", np.ones(3)) | (kinds == "f")
    return np.where(kinds == "l", NO_CLASS, fibrillating)


LEARNER = EnsembleLearner(
    AtrialNetwork,
    columns=("irregularity", "p_wave", "present"),
    epochs=20,
    length=SPAN,
    batch_size=32,
    emphasis=2,
    tolerance=0.4,
    augmentation=_augmentation,
    invented_share=0.5,
    invented_runs=4,
    label_invented=_label_invented,
)
