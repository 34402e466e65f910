"""Augmentation of the features of the `af` method."""

import numpy as np

from arrhy.base.arrays import Features
from arrhy.features.atrial_windows import ATRIAL_WAVES
from arrhy.synthetic.noise import NoiseBank
from arrhy.training.augmentation.beats import chance, drop_a_lead, normal

#: The standard deviation of the shift in each feature family.
_SHIFTS = {"irregularity": 0.08, "p_wave": 0.15}
_IS_SIGNED = np.array([not name.startswith("deviation") for name in ATRIAL_WAVES], np.float32)


def augment_atrial(batch: Features, noise: NoiseBank, rng: np.random.Generator) -> Features:
    """Each sequence is shifted a little in every feature, as another patient's would be."""
    sequences = len(batch["atria"])
    shifted = {
        name: batch[name] + normal(rng, spread, (sequences, 1, *batch[name].shape[2:]))
        for name, spread in _SHIFTS.items()
    }
    each_lead = (sequences, 1, 2, 1)
    gain = np.exp(normal(rng, 0.3, each_lead)) * (1 - 2 * chance(rng, 0.3, each_lead) * _IS_SIGNED)
    return (
        batch
        | shifted
        | {
            "atria": batch["atria"] * np.tile(gain, batch["atria"].shape[-1] // len(ATRIAL_WAVES)),
            "intervals": batch["intervals"] * np.exp(normal(rng, 0.12, (sequences, 1, 1))),
            "present": drop_a_lead(batch["present"], 0.35, rng),
        }
    )
