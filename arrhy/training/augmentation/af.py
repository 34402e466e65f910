"""Augmentation of the features of the `af` method."""

import numpy as np

from arrhy.base.arrays import Array, Features
from arrhy.features.atrial import P_WAVE_COLUMNS
from arrhy.features.atrial_windows import ATRIAL_WAVES
from arrhy.features.timing import PACE_COLUMNS
from arrhy.features.wave_evidence import WAVE_EVIDENCE_COLUMNS
from arrhy.records.labels.allowed import ALLOWED, RHYTHM_OUTPUTS, bits
from arrhy.synthetic.noise import NoiseBank
from arrhy.training.augmentation.context import chance, drop_a_lead, normal

#: The standard deviation of the shift in each feature family.
_SHIFTS = {"irregularity": 0.08, "p_wave": 0.15, "waves": 0.08}
#: The share of beats with a P wave: too few for sinus rhythm, enough, and too many for fibrillation.
_NO_P_WAVES, _SOME_P_WAVES, _MOST_P_WAVES = 0.1, 0.3, 0.65
_ALIKE = 0.85
#: Blocked P waves for each beat.
_FEW_BLOCKED = 0.07
#: A rate that was reached or left within three beats.
_SUDDEN, _EDGES = 0.6, [PACE_COLUMNS.index(f"{end}_abruptness") for end in ("onset", "offset")]
#: Shapes that agree to 0.7, and a mean of 1.3% of the QRS height.
_IN_THE_MEAN = {"agreement_21": 0.3, "mean_size_21": -0.2}
_SINUS, _OTHER, _SVT, _AVB2, _AF, _AF_OR_FLUTTER = (
    bits(RHYTHM_OUTPUTS, n) for n in ("sinus", "other", "SVT", "AVB2", "AF", "AF flutter")
)
_IS_SIGNED = np.array([not name.startswith("deviation") for name in ATRIAL_WAVES], np.float32)


def augment_atrial(batch: Features, noise: NoiseBank, rng: np.random.Generator) -> Features:
    """Each sequence is shifted a little in every feature, as another patient's would be."""
    sequences = len(batch["atria"])
    shifted = {
        name: batch[name] + normal(rng, spread, (sequences, 1, *batch[name].shape[2:]))
        for name, spread in _SHIFTS.items()
    }
    each_lead = (sequences, 1, 2, 1)
    gain = np.exp(normal(rng, 0.3, each_lead)) * (1 - 2 * chance(rng, 0.05, each_lead) * _IS_SIGNED)
    # Without the signal itself, it must go by the waves, and cannot know a patient by shape.
    present = drop_a_lead(batch["present"], 0.35, rng) * chance(rng, 0.75, (sequences, 1, 1))
    return (
        batch
        | shifted
        | {
            "atria": batch["atria"] * np.tile(gain, batch["atria"].shape[-1] // len(ATRIAL_WAVES)),
            "intervals": batch["intervals"] * np.exp(normal(rng, 0.12, (sequences, 1, 1))),
            "present": present,
            ALLOWED: _by_the_p_waves(batch, present),
        }
    )


def _by_the_p_waves(batch: Features, present: Array) -> Array:
    """Sinus rhythm is only right where its P waves can be seen, whatever the label says. And where
    a label leaves fibrillation open, they rule it out."""
    allowed = batch[ALLOWED].copy()
    near, wide = (
        (batch["waves"][..., WAVE_EVIDENCE_COLUMNS.index(f"p_wave_share_{n}")] + 1) / 2
        for n in (9, 31)
    )
    share, is_sinus = np.maximum(near, wide), allowed & _SINUS > 0
    # One too small to be marked may still stand out in the mean of the beats around.
    in_the_mean = present > 0
    for name, least in _IN_THE_MEAN.items():
        in_the_mean &= batch["p_wave"][..., P_WAVE_COLUMNS.index(name)] > least
    is_unseen = is_sinus & ~in_the_mean.any(axis=-1)
    allowed[is_unseen & (share < _SOME_P_WAVES)] |= _OTHER
    allowed[is_unseen & (share < _NO_P_WAVES)] &= 0xFF ^ _SINUS
    allowed[is_sinus & (allowed & _AF > 0) & (near > _MOST_P_WAVES)] &= 0xFF ^ _AF_OR_FLUTTER
    # A block whose blocked P waves are all hidden would teach that any T wave may hold one.
    blocked = batch["waves"][..., WAVE_EVIDENCE_COLUMNS.index("blocked_p_waves_9")] / 3
    allowed[(allowed == _AVB2) & (blocked < _FEW_BLOCKED)] |= _SINUS | _OTHER
    # An atrial tachycardia with the usual P wave before each beat is told only by how it began.
    likeness = (batch["waves"][..., WAVE_EVIDENCE_COLUMNS.index("p_likeness_9")] + 1) / 2
    is_sudden = batch["pace"][..., _EDGES].max(axis=-1) > _SUDDEN
    is_like_sinus = (near > _MOST_P_WAVES) & (likeness > _ALIKE) & ~is_sudden
    allowed[(allowed | _AF == _SVT | _AF) & is_like_sinus] |= _SINUS
    return allowed
