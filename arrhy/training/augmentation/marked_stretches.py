"""Training stretches for the `waves` network: real leads, rearranged and with noise on them."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_erosion, convolve1d
from scipy.signal import iirpeak, lfilter, resample_poly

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
    is_slow = rng.random() < 0.15
    leads, targets, is_single = _some_stretch(record, is_slow, rng)
    if rng.random() < 0.3:
        gain = rng.choice([-1, 1, 1], 2) * log_uniform(rng, 0.25, 1.8)
        marked_atria.scale_p_waves(leads, targets, gain)
    if rng.random() < 0.15:
        _add_u_waves(leads, targets, rng)
    _rearrange(leads, targets, is_slow, rng)
    if rng.random() < 0.3:
        _scale_t_waves(leads, targets, rng.choice([-1, 1, 1], 2) * log_uniforms(rng, 0.35, 2, (2,)))
    if rng.random() < 0.12:
        marked_atria.add_spikes(leads, targets, rng)
    elif rng.random() < 0.05:
        leads = _badly_recorded(leads, targets, rng)
    _add_noise(leads, targets, is_single, noise, rng)
    if rng.random() < 0.03:  # there is no heart in it
        leads, targets[:] = noise.draw(rng, 2, SAMPLES, artefact_share=0.4).T, 0
    leads = leads / beat_height(leads) * rng.choice([-1, 1], 2) * np.exp(rng.normal(0, 0.2, 2))
    return leads.T[[0, 0] if is_single else [0, 1]], targets


def _some_stretch(record: MarkedLeads, is_slow: bool, rng: Generator) -> tuple[Floats, Array, bool]:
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
        if is_slow:  # the line between a T wave and the next P wave
            at_rest = binary_erosion((source[:, [P, QRS, T]] == 0).all(axis=1), np.ones(13))
            durations[at_rest] *= rng.uniform(2, 6)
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


def _rearrange(leads: Floats, targets: Array, is_slow: bool, rng: Generator) -> None:
    has_p_waves, change = (targets[:, P] == 1).any(), rng.random()
    if has_p_waves and change < 0.1 and not is_slow:
        marked_atria.block_beats(leads, targets, rng)
    elif has_p_waves and change < (0.5 if is_slow else 0.3):
        marked_atria.replace_atria(leads, targets, rng)
    elif has_p_waves and change < 0.5:
        marked_atria.hasten_beats(leads, targets, rng)
    elif has_p_waves and change < 0.6:
        marked_atria.move_p_waves(leads, targets, rng)
    elif (
        change > (0.75 if is_slow else 0.86)
        and not (targets[:, [FIBRILLATION, FLUTTER]] == 1).any()
    ):
        marked_atria.add_p_waves(leads, targets, rng)


def _add_u_waves(leads: Floats, targets: Array, rng: Generator) -> None:
    """A low, broad wave straight after the T wave. It is no part of that, and no P wave."""
    shape = np.hanning(round(rng.uniform(0.2, 0.32) * RATE_HZ))[:, None]
    share, overlap = rng.uniform(0.08, 0.35, 2) * rng.choice([1, 1, 1, 1, -1]), rng.integers(4)
    for start, stop in runs_of(targets[:, T] == 1).tolist():
        own, t_wave = slice(stop - overlap, stop - overlap + len(shape)), leads[start:stop]
        if stop - start > 8 and own.stop < len(leads) and not targets[own, QRS].any():
            leads[own] += shape * share * 2 * marked_atria.above_the_line(t_wave).mean(axis=0)


def _badly_recorded(leads: Floats, targets: Array, rng: Generator) -> Floats:
    """Each QRS complex rings in a filter, or overflows the converter and wraps round."""
    if rng.random() < 0.4:
        ringing = lfilter(*iirpeak(rng.uniform(18, 34), rng.uniform(2, 6), RATE_HZ), leads, axis=0)
        leads = leads + log_uniform(rng, 1.5, 6) * ringing
    else:
        fine, limit = resample_poly(leads, 4, 1), log_uniform(rng, 0.1, 0.55)
        leads = resample_poly((fine + limit) % (2 * limit) - limit, 1, 4)
        leads = convolve1d(leads, [0.22, 0.56, 0.22], axis=0)
    targets[:, [P, T]] = np.where(targets[:, [P, T]] > 0, UNKNOWN, targets[:, [P, T]])
    return leads / beat_height(leads)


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
