"""Training stretches for the `waves` network: real leads, rearranged and with noise on them."""

from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Array, Floats
from arrhy.base.spans import runs_of
from arrhy.features.scaled_leads import RATE_HZ, beat_height
from arrhy.synthetic.noise import NoiseBank, log_uniform, log_uniforms
from arrhy.training.augmentation import marked_atria
from arrhy.training.wave_targets import FIBRILLATION, FLUTTER, QRS, SPIKE, UNKNOWN, P, T

Generator = np.random.Generator
SAMPLES = 7 * RATE_HZ
#: As shares of the beats' height, the noise in which small waves and then beats are lost.
_HIDES_SMALL_WAVES, _HIDES_BEATS = 0.09, 0.4


class MarkedLeads(NamedTuple):
    #: (samples, leads) at RATE_HZ, filtered, and (samples, OUTPUTS).
    signal: Floats
    targets: Array


def training_stretch(record: MarkedLeads, noise: NoiseBank, rng: Generator) -> tuple[Floats, Array]:
    """(2, SAMPLES) in units of the beats' height, and their targets. The two may be one lead twice."""
    leads, targets, is_single = _some_stretch(record, rng)
    _rearrange(leads, targets, rng)
    if rng.random() < 0.3:
        _scale_t_waves(leads, targets, rng.choice([-1, 1, 1], 2) * log_uniforms(rng, 0.35, 2, (2,)))
    if rng.random() < 0.12:
        marked_atria.add_spikes(leads, targets, rng)
    _add_noise(leads, targets, is_single, noise, rng)
    if rng.random() < 0.03:  # there is no heart in it
        leads, targets[:] = noise.draw(rng, 2, SAMPLES, artefact_share=0.4).T, 0
    leads = leads / beat_height(leads) * rng.choice([-1, 1], 2) * np.exp(rng.normal(0, 0.2, 2))
    return leads.T[[0, 0] if is_single else [0, 1]], targets


def _some_stretch(record: MarkedLeads, rng: Generator) -> tuple[Floats, Array, bool]:
    """Faster or slower, with longer or shorter waves, and often along other axes."""
    length, count = record.signal.shape
    start = int(rng.integers(max(length - 1.2 * SAMPLES, 0) + 1))
    source = record.targets[start : start + 2 * SAMPLES]
    durations = np.ones(len(source)) / np.exp(np.clip(rng.normal(0.02, 0.14), -0.3, 0.45))
    if (source[:, T] == 1).any():
        for wave, spread in ((P, 0.15), (QRS, 0.22), (T, 0.2)):
            durations[source[:, wave] == 1] *= np.exp(rng.normal(0.03, spread))
        if rng.random() < 0.12:  # as in a bundle branch block, which few marked patients have
            durations[source[:, QRS] == 1] *= rng.uniform(1.3, 1.9)
    times = np.cumsum(durations[:-2])
    times *= max(1, (SAMPLES + 2) / times[-1])
    at = start + np.interp(
        np.arange(SAMPLES) + times[0] + rng.random(), times, np.arange(len(times))
    )
    whole, chosen = at.astype(int), np.resize(rng.permutation(count), 2)
    before, after = (record.signal[place[:, None], chosen] for place in (whole, whole + 1))
    leads = before + (at - whole)[:, None] * (after - before)
    if count > 1 and rng.random() < 0.4:
        leads += leads[:, ::-1] * rng.normal(0, 0.5, 2)
    is_single = count == 1 or rng.random() < 0.3
    leads = np.clip(leads / beat_height(leads), -10, 10)
    return leads, record.targets[np.round(at).astype(int)], is_single


def _rearrange(leads: Floats, targets: Array, rng: Generator) -> None:
    has_p_waves, change = (targets[:, P] == 1).any(), rng.random()
    if has_p_waves and change < 0.1:
        marked_atria.block_beats(leads, targets, rng)
    elif has_p_waves and change < 0.29:
        marked_atria.replace_atria(leads, targets, rng)
    elif has_p_waves and change < 0.5:
        marked_atria.hasten_beats(leads, targets, rng)
    elif has_p_waves and change < 0.58:
        gain = rng.choice([-1, 1, 1], 2) * log_uniform(rng, 0.5, 2)
        marked_atria.scale_p_waves(leads, targets, gain)
    elif change > 0.86 and not (targets[:, [FIBRILLATION, FLUTTER]] == 1).any():
        marked_atria.add_p_waves(leads, targets, rng)


def _scale_t_waves(leads: Floats, targets: Array, gain: Floats) -> None:
    """From the end of each QRS complex to that of its T wave, unless a P wave lies there."""
    starts, stops = (runs_of(targets[:, wave] == 1)[:, 1] + 1 for wave in (QRS, T))
    for start, stop in zip(
        np.append(0, starts)[np.searchsorted(starts, stops)], stops, strict=True
    ):
        if start and stop - start < 0.6 * RATE_HZ and not (targets[start:stop, P] > 0).any():
            leads[start:stop] += (gain - 1) * marked_atria.above_the_line(leads[start:stop])


def _add_noise(
    leads: Floats, targets: Array, is_single: bool, noise: NoiseBank, rng: Generator
) -> None:
    """A little throughout, and sometimes a burst. What the better lead hides is unknown."""
    level = np.tile(log_uniforms(rng, 0.001, 0.06, (2,)), (SAMPLES, 1))
    if not is_single and rng.random() < 0.15:
        level[:, rng.integers(2)] = log_uniform(rng, 0.04, 0.2)
    if rng.random() < 0.25:
        start = max(int(rng.integers(-SAMPLES // 2, SAMPLES - RATE_HZ)), 0)
        burst = slice(start, start + rng.integers(RATE_HZ, SAMPLES))
        level[burst] += log_uniforms(rng, 0.04, 0.45, (2,)) * (rng.random(2) < 0.8)
    leads += noise.draw(rng, 2, SAMPLES).T * level
    least = level[:, 0] if is_single else level.min(axis=1)
    for column, most in (
        (P, _HIDES_SMALL_WAVES),
        (T, _HIDES_SMALL_WAVES),
        (SPIKE, _HIDES_SMALL_WAVES),
        (QRS, _HIDES_BEATS),
    ):
        targets[(least > most) & (targets[:, column] > 0), column] = UNKNOWN
