"""Augmentation of batches of beat sequences."""

import numpy as np

from arrhy.base.arrays import Features, Floats
from arrhy.features.dominant import BEFORE, LENGTH, SHAPE_COLUMNS
from arrhy.records.labels.allowed import ALLOWED, BEAT_OUTPUTS, bits
from arrhy.synthetic.noise import NoiseBank

_FALSE = bits(BEAT_OUTPUTS, "false")
#: The `qrs_distance` of a correlation of 0.95 with the dominant beat.
_SURELY_A_BEAT = -0.4


def augment_beats(batch: Features, noise: NoiseBank, rng: np.random.Generator) -> Features:
    """Polarity, gain, lead dropout, peak jitter, wave width, and a little noise."""
    sequences, length = batch[ALLOWED].shape
    each_lead = (sequences, 1, 2, 1)
    gain = np.exp(normal(rng, 0.2, each_lead)) * (1 - 2 * chance(rng, 0.25, each_lead))
    warp = _warps(rng, sequences)
    beat, dominant = (
        (batch[name].reshape(sequences, -1, LENGTH) @ warp).reshape(batch[name].shape) * gain
        for name in ("beat", "dominant")
    )
    stretches = noise.draw(rng, 4, length * 2 * LENGTH).reshape(4, length, 2, LENGTH)
    beat += np.abs(normal(rng, 0.015, each_lead)) * stretches[rng.integers(4, size=sequences)]
    likeness = batch["likeness"]
    # Where a label is of a whole strip, calling every beat false would never be wrong.
    distance = likeness[..., SHAPE_COLUMNS.index("qrs_distance")]
    is_beat = (distance < _SURELY_A_BEAT).any(axis=-1) & (batch[ALLOWED] != _FALSE)
    # The waves can be misread in a new patient, so a few sequences get those of another.
    waves = np.where(
        chance(rng, 0.1, (sequences, 1, 1)), np.roll(batch["waves"], 1, 0), batch["waves"]
    )
    return batch | {
        "beat": beat,
        "dominant": dominant,
        "diastole": batch["diastole"] * gain,
        "likeness": likeness + normal(rng, 0.08, (sequences, 1, *likeness.shape[2:])),
        "waves": waves + normal(rng, 0.08, (sequences, 1, waves.shape[-1])),
        "present": drop_a_lead(batch["present"], 0.3, rng),
        ALLOWED: np.where(is_beat, batch[ALLOWED] & (0xFF ^ _FALSE), batch[ALLOWED]),
    }


def drop_a_lead(present: Floats, probability: float, rng: np.random.Generator) -> Floats:
    """In some sequences one lead is taken away, wherever the other is there."""
    which = np.eye(2, dtype=np.float32)[rng.integers(2, size=(len(present), 1))]
    kept = present * (1 - chance(rng, probability, (len(present), 1, 1)) * which)
    return np.where(kept.any(axis=-1, keepdims=True), kept, present)


def chance(rng: np.random.Generator, probability: float, shape: tuple[int, ...]) -> Floats:
    return (rng.random(shape) < probability).astype(np.float32)


def normal(rng: np.random.Generator, deviation: float, shape: tuple[int, ...]) -> Floats:
    return deviation * rng.standard_normal(shape, np.float32)


def _warps(rng: np.random.Generator, count: int) -> Floats:
    """Matrices that shift a beat by a sample or so, and stretch it about its peak."""
    at = np.arange(LENGTH, dtype=np.float32)
    stretch, shift = np.exp(normal(rng, 0.08, (count, 1))), normal(rng, 1, (count, 1))
    source = np.clip((at - BEFORE) * stretch + BEFORE + shift, 0, LENGTH - 1)
    return np.maximum(1 - np.abs(source[:, None, :] - at[:, None]), 0)
