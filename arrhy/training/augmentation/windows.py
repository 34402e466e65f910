"""Augmentation of batches of window sequences, for the `vf` method.

One lead of each sequence is taken. Signals here are (sequences, windows, samples).
"""

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq

from arrhy.base.arrays import Array, Features, Floats, Mask
from arrhy.features.waveform import RATE_HZ, SAMPLES
from arrhy.models.networks.blocks import IN_SEQUENCE
from arrhy.records.labels.allowed import ALLOWED, bits
from arrhy.records.labels.windows import VENTRICULAR
from arrhy.synthetic.fibrillation import simulate_fibrillation
from arrhy.synthetic.noise import NoiseBank, log_uniforms
from arrhy.training.augmentation.beats import chance, normal

_NOISE, _VF, _FAST = (bits(VENTRICULAR.classes, names) for names in ("noise", "VF", "VF VT"))
#: The slope of the noise over that of the ECG. Below the first a window keeps its label, above the
#: second it is noise, and between them it may be either.
_READABLE, _DROWNED = 0.6, 1.7
Generator = np.random.Generator


def augment_windows(batch: Features, noise: NoiseBank, rng: Generator) -> Features:
    """Speed, a recorder's filters, noise on the ECG, and noise or another signal in its place."""
    signal, allowed, in_sequence = _at_another_speed(*_one_lead(batch, rng), rng)
    signal = _reshaped(signal, allowed, rng)
    signal, allowed = _with_simulated_fibrillation(signal, allowed, rng)
    signal, allowed, in_sequence = _spliced(signal, allowed, in_sequence, rng)
    signal, allowed = _with_noise(signal, allowed, noise, rng)
    signal, allowed = _replaced(signal, allowed, noise, rng)
    signal = _recorded(signal, rng)
    size = _size(signal)
    return {
        "wave": (signal / size[..., None])[:, :, None],
        "log_size": np.log(size)[..., None],
        "present": in_sequence[..., None],
        IN_SEQUENCE: in_sequence[..., None],
        ALLOWED: (allowed * in_sequence).astype(np.uint8),
    }


def _one_lead(batch: Features, rng: Generator) -> tuple[Floats, Array, Floats]:
    sequence = np.arange(len(batch["wave"]))
    lead = (batch["present"].mean(axis=1) + 0.3 * rng.random((len(sequence), 2))).argmax(axis=1)
    wave, log_size, present = (batch[n][sequence, :, lead] for n in ("wave", "log_size", "present"))
    size = np.exp(log_size) * present
    size /= size.sum(axis=1, keepdims=True) / (present.sum(axis=1, keepdims=True) + 1e-6) + 1e-20
    return wave * size[..., None], batch[ALLOWED] * (present > 0), batch[IN_SEQUENCE][..., 0]


def _at_another_speed(
    signal: Floats, allowed: Array, in_sequence: Floats, rng: Generator
) -> tuple[Floats, Array, Floats]:
    """The whole batch, from anywhere in its first window."""
    speed = float(np.exp(np.clip(rng.normal(0, 0.14), -0.3, 0.35)))
    windows = int((signal.shape[1] - 1) / max(speed, 1))
    at = np.arange(windows * SAMPLES) * speed + rng.uniform(0, SAMPLES - 2)
    whole, flat = at.astype(int), signal.reshape(len(signal), -1)
    low = flat.take(whole, axis=1)
    flat = low + (at - whole).astype(np.float32) * (flat.take(whole + 1, axis=1) - low)
    first, last = whole[::SAMPLES] // SAMPLES, whole[SAMPLES - 1 :: SAMPLES] // SAMPLES
    known = (allowed[:, first] > 0) & (allowed[:, last] > 0)
    allowed = (allowed[:, first] | allowed[:, last]) * known
    return flat.reshape(len(signal), windows, SAMPLES), allowed, in_sequence[:, last]


def _reshaped(signal: Floats, allowed: Array, rng: Generator) -> Floats:
    """Few patients have fibrillation, so theirs is given other shapes: sharper, or lopsided."""
    own = np.flatnonzero((allowed == _VF).any(axis=1) & (rng.random(len(signal)) < 0.6))
    size, each = _size(signal[own])[..., None], (len(own), 1, 1)
    wave = signal[own] / size
    slope = np.gradient(wave, axis=-1)
    slope /= _size(slope)[..., None]
    square = np.clip(wave, -2, 2) * np.clip(slope * chance(rng, 0.5, each) + wave, -2, 2)
    square -= square.mean(axis=-1, keepdims=True)
    other = wave + normal(rng, 0.6, each) * slope + normal(rng, 0.25, each) * square
    signal[own] = np.where((allowed[own] == _VF)[..., None], other * size, signal[own])
    return signal


def _with_simulated_fibrillation(
    signal: Floats, allowed: Array, rng: Generator
) -> tuple[Floats, Array]:
    for own in np.flatnonzero(rng.random(len(signal)) < 0.02):
        signal[own] = simulate_fibrillation(rng)[: signal[own].size].reshape(-1, SAMPLES)
        allowed[own] = _VF
    return signal, allowed


def _spliced(
    signal: Floats, allowed: Array, in_sequence: Floats, rng: Generator
) -> tuple[Floats, Array, Floats]:
    """Another patient's stretch takes over, so that no rhythm is judged by what came before.

    And some sequences end early, as the shortest recordings do.
    """
    sequences, windows = allowed.shape
    other, index = rng.permutation(sequences), np.arange(windows)
    late = (index >= rng.integers(windows, size=(sequences, 1))) & (
        rng.random((sequences, 1)) < 0.2
    )
    kept = (index < rng.integers(3, windows, (sequences, 1))) | (rng.random((sequences, 1)) < 0.93)
    gain = np.exp(normal(rng, 0.5, (sequences, 1, 1)))
    return (
        np.where(late[..., None], gain * signal[other], signal),
        np.where(late, allowed[other], allowed),
        np.where(late, in_sequence[other], in_sequence) * kept,
    )


def _with_noise(
    signal: Floats, allowed: Array, noise: NoiseBank, rng: Generator
) -> tuple[Floats, Array]:
    own = np.flatnonzero(rng.random(len(signal)) < 0.45)
    clean, shape = signal[own], (len(own), *signal.shape[1:])
    added = noise.draw(rng, len(own), shape[1] * SAMPLES, artefact_share=0.9).reshape(shape)
    usual = np.median(_slope(clean), axis=1, keepdims=True)
    level = log_uniforms(rng, 0.1, 5, (len(own), 1))
    # A slow swing may be steep and still leave every beat plain to see, so its size is capped.
    gain = level * np.minimum(usual / _slope(added).mean(axis=1, keepdims=True), 3)
    added *= gain[..., None] * _stretches(shape, rng, whole=0.55)
    ratio = _slope(added) / usual
    is_fast = (allowed[own] & _FAST == allowed[own]) & (allowed[own] > 0)
    doubtful = (ratio > _READABLE) | (_size(added) > np.where(is_fast, 1, 2.5) * _size(clean))
    drowned = ratio > _DROWNED * (1 + is_fast)
    signal[own] += added
    either = np.where(allowed[own] > 0, allowed[own] | _NOISE, 0)
    allowed[own] = np.select([drowned, doubtful], [np.uint8(_NOISE), either], allowed[own])
    return signal, allowed


def _replaced(
    signal: Floats, allowed: Array, noise: NoiseBank, rng: Generator
) -> tuple[Floats, Array]:
    """An electrode comes off, or the channel is not ECG at all."""
    own = np.flatnonzero(rng.random(len(signal)) < 0.26)
    shape = (len(own), *signal.shape[1:])
    other = noise.draw(rng, len(own), shape[1] * SAMPLES, artefact_share=0.4).reshape(shape)
    other *= log_uniforms(rng, 0.01, 8, (len(own), 1, 1))
    where = _stretches(shape, rng, whole=0.5)
    signal[own] = np.where(where, other, signal[own])
    share = where.mean(axis=-1)
    either = np.where(allowed[own] > 0, allowed[own] | _NOISE, 0)
    allowed[own] = np.select([share > 0.8, share > 0.2], [np.uint8(_NOISE), either], allowed[own])
    return signal, allowed


def _recorded(signal: Floats, rng: Generator) -> Floats:
    """Some sequences pass through a monitor's narrower band, and some are clipped."""
    own = np.flatnonzero(rng.random(len(signal)) < 0.3)
    flat = signal[own].reshape(len(own), signal[0].size)
    hz = 1j * rfftfreq(flat.shape[1], 1 / RATE_HZ).astype(np.float32)
    low, high = (
        log_uniforms(rng, least, most, (len(own), 1)) for least, most in ((0.1, 2.5), (15, 100))
    )
    flat = irfft(rfft(flat) * hz / (hz + low) / (1 + hz / high), flat.shape[1])
    signal[own] = flat.reshape(len(own), *signal.shape[1:])
    each = (len(signal), 1, 1)
    limit = np.abs(signal).max(axis=(1, 2), keepdims=True) * (1 - 0.6 * chance(rng, 0.05, each))
    return np.clip(signal, -limit, limit)


def _stretches(shape: tuple[int, ...], rng: Generator, whole: float) -> Mask:
    """In each sequence one stretch of samples, which with the chance `whole` is all of it."""
    count, samples = shape[0], shape[1] * shape[2]
    start = rng.integers(-samples // 3, samples - SAMPLES, (count, 1))
    stop = np.maximum(start, 0) + log_uniforms(rng, SAMPLES, samples, (count, 1))
    at = np.arange(samples)
    return (((at >= start) & (at < stop)) | (rng.random((count, 1)) < whole)).reshape(shape)


def _size(signal: Floats) -> Floats:
    return np.sqrt(np.einsum("...s,...s->...", signal, signal) / signal.shape[-1]) + 1e-12


def _slope(signal: Floats) -> Floats:
    """The size of the change over 16 ms, which weighs frequencies as a QRS complex has them."""
    return _size(signal[..., 2:] - signal[..., :-2])
