"""Augmentation of batches of beat sequences."""

import numpy as np

from arrhy.base.arrays import Features, Floats
from arrhy.features.dominant import BEFORE, LENGTH, SHAPE_COLUMNS
from arrhy.features.wave_evidence import WAVE_EVIDENCE_COLUMNS
from arrhy.models.networks.blocks import Inputs, Values, xp_of
from arrhy.records.labels.allowed import ALLOWED, BEAT_OUTPUTS, bits
from arrhy.synthetic.noise import NoiseBank

_FALSE = bits(BEAT_OUTPUTS, "false")
#: The `qrs_distance` of a correlation of 0.95 with the dominant beat.
_SURELY_A_BEAT = -0.4


def augment_beats(batch: Features, noise: NoiseBank, rng: np.random.Generator) -> Features:
    """Polarity, gain, lead dropout, peak jitter, wave width, and a little noise."""
    sequences, length = batch[ALLOWED].shape
    return distort_beats(batch, draw_distortions(sequences, length, noise, rng))


def draw_distortions(
    sequences: int, length: int, noise: NoiseBank, rng: np.random.Generator
) -> Features:
    """All that is left to chance, for each sequence of a batch. It needs none of their rows."""
    each_lead = (sequences, 1, 2, 1)
    gain = np.exp(normal(rng, 0.2, each_lead)) * (1 - 2 * chance(rng, 0.25, each_lead))
    # A beat is shifted by a sample or so, and stretched about its peak.
    at = np.arange(LENGTH, dtype=np.float32)
    stretch, shift = np.exp(normal(rng, 0.08, (sequences, 1))), normal(rng, 1, (sequences, 1))
    stretches = noise.draw(rng, 4, length * 2 * LENGTH).reshape(4, length, 2, LENGTH)
    to_the_one_before = np.where(np.arange(sequences), -1, sequences - 1)
    return {
        "gain": gain,
        "at": np.tile(at, (sequences, 1)),
        "source": np.clip((at - BEFORE) * stretch + BEFORE + shift, 0, LENGTH - 1),
        "noise": np.abs(normal(rng, 0.015, each_lead)) * stretches[rng.integers(4, size=sequences)],
        # The waves can be misread in a new patient, so a few sequences get those of another.
        "waves_of": to_the_one_before * (chance(rng, 0.1, (sequences,)) > 0),
        "likeness": normal(rng, 0.08, (sequences, 1, 2, len(SHAPE_COLUMNS))),
        "waves": normal(rng, 0.08, (sequences, 1, len(WAVE_EVIDENCE_COLUMNS))),
        "kept_leads": _kept_leads(sequences, 0.3, rng),
    }


def distort_beats(batch: Inputs, drawn: Inputs) -> dict[str, Values]:
    """In NumPy, or in torch on the device that holds the batch."""
    xp, gain, likeness = xp_of(batch["beat"]), drawn["gain"], batch["likeness"]
    warp = (1 - abs(drawn["source"][:, None, :] - drawn["at"][:, :, None])).clip(0)
    beat, dominant = (
        (batch[name].reshape(len(warp), -1, LENGTH) @ warp).reshape(batch[name].shape) * gain
        for name in ("beat", "dominant")
    )
    # Where a label is of a whole strip, calling every beat false would never be wrong.
    distance = likeness[..., SHAPE_COLUMNS.index("qrs_distance")]
    is_beat = (distance < _SURELY_A_BEAT).any(axis=-1) & (batch[ALLOWED] != _FALSE)
    own = xp.arange(len(warp), device=warp.device)
    return dict(batch) | {
        "beat": beat + drawn["noise"],
        "dominant": dominant,
        "diastole": batch["diastole"] * gain,
        "likeness": likeness + drawn["likeness"],
        "waves": batch["waves"][own + drawn["waves_of"]] + drawn["waves"],
        "present": _with_leads(batch["present"], drawn["kept_leads"]),
        ALLOWED: xp.where(is_beat, batch[ALLOWED] & (0xFF ^ _FALSE), batch[ALLOWED]),
    }


def drop_a_lead(present: Floats, probability: float, rng: np.random.Generator) -> Floats:
    """In some sequences one lead is taken away, wherever the other is there."""
    return _with_leads(present, _kept_leads(len(present), probability, rng))


def chance(rng: np.random.Generator, probability: float, shape: tuple[int, ...]) -> Floats:
    return (rng.random(shape) < probability).astype(np.float32)


def normal(rng: np.random.Generator, deviation: float, shape: tuple[int, ...]) -> Floats:
    return deviation * rng.standard_normal(shape, np.float32)


def _kept_leads(sequences: int, probability: float, rng: np.random.Generator) -> Floats:
    which = np.eye(2, dtype=np.float32)[rng.integers(2, size=(sequences, 1))]
    return 1 - chance(rng, probability, (sequences, 1, 1)) * which


def _with_leads(present: Values, kept_leads: Values) -> Values:
    kept = present * kept_leads
    return xp_of(present).where((kept != 0).any(axis=-1, keepdims=True), kept, present)
