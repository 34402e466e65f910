"""Augmentation of batches of window sequences, for the `vf` method.

One lead of each sequence is taken. Signals here are (sequences, windows, samples).
"""

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from arrhy.base.arrays import Array, Features, Floats, Mask
from arrhy.features.shapes import size_of
from arrhy.features.waveform import RATE_HZ, SAMPLES
from arrhy.models.networks.blocks import IN_SEQUENCE, RUN_CONTEXT
from arrhy.records.labels.allowed import ALLOWED, bits
from arrhy.records.labels.windows import VENTRICULAR
from arrhy.synthetic.fibrillation import (
    simulate_compressions,
    simulate_fibrillation,
    simulate_flutter,
    simulate_smooth_tachycardia,
    simulate_walking,
)
from arrhy.synthetic.noise import NoiseBank, log_uniform, log_uniforms
from arrhy.training.augmentation.context import chance, normal

_OTHER, _NOISE, _VF, _VT, _FAST = (
    bits(VENTRICULAR.classes, names) for names in ("other", "noise", "VF", "VT", "VF VT")
)
#: What is simulated, what it may be called, and its least size against the beats that it replaces.
_SIMULATED = (
    (simulate_fibrillation, _VF, 0.07),
    (simulate_flutter, _FAST, 0.6),
    (simulate_smooth_tachycardia, _VT, 1.0),
    (simulate_walking, _NOISE, 1.0),
)
#: The slope of the noise over that of the ECG. Below the first a window keeps its label, above the
#: second it is noise, and between them it may be either.
_READABLE, _DROWNED = 1.0, 2.6
#: A stretch below this share of the usual size is quiet, and up to so many windows it is a pause.
_QUIET, _LONGEST_PAUSE_WINDOWS = 0.25, 5
#: A ripple below the first share of the usual size is asystole, and above the second it is fine VF.
#: With beats of 1 mV, those are about 0.1 and 0.15 mV from peak to peak.
_STILL, _FINE = 0.2, 0.3
#: The autocorrelation of a wave that repeats itself, and the shortest cycle of VT.
_REGULAR, _SHORTEST_VT_S = 0.86, 0.245
Generator = np.random.Generator


def augment_windows(batch: Features, noise: NoiseBank, rng: Generator) -> Features:
    """Speed, a recorder's filters, noise on the ECG, and noise or another signal in its place."""
    signal, allowed, in_sequence, has_usual = _one_lead(batch, rng)
    signal, allowed, in_sequence = _lengthened(signal, allowed, in_sequence, rng)
    signal, allowed, in_sequence = _at_another_speed(signal, allowed, in_sequence, rng)
    signal = _reshaped(signal, allowed, rng)
    signal, allowed = _with_simulated_rhythms(signal, allowed, has_usual, rng)
    allowed = _by_its_regularity(signal, allowed)
    signal, allowed, in_sequence = _spliced(signal, allowed, in_sequence, rng)
    allowed = _unless_still(signal, allowed, has_usual)
    signal, allowed = _with_compressions(signal, allowed, rng)
    signal, allowed = _with_noise(signal, allowed, noise, rng)
    signal, allowed = _interrupted(signal, allowed, noise, rng)
    signal, allowed, has_usual = _not_ecg(signal, allowed, has_usual, noise, rng)
    signal = _recorded(signal, rng)
    size = _size(signal)
    context = np.stack([has_usual, normal(rng, 0.2, has_usual.shape)], axis=-1)
    return {
        "wave": (signal / size[..., None])[:, :, None],
        "log_size": np.log(size)[..., None],
        "present": in_sequence[..., None],
        RUN_CONTEXT: np.tile(context[:, None, None], (1, size.shape[1], 1, 1)),
        IN_SEQUENCE: in_sequence[..., None],
        ALLOWED: (allowed * in_sequence).astype(np.uint8),
    }


def _one_lead(batch: Features, rng: Generator) -> tuple[Floats, Array, Floats, Floats]:
    """In units of its ordinary windows' size. The last says whether the network is told of those."""
    sequence = np.arange(len(batch["wave"]))
    lead = (batch["present"].mean(axis=1) + 0.3 * rng.random((len(sequence), 2))).argmax(axis=1)
    wave, log_size, present = (batch[n][sequence, :, lead] for n in ("wave", "log_size", "present"))
    has_usual, usual = batch[RUN_CONTEXT][sequence, 0, lead].T
    size = np.exp(log_size) * present
    mean = size.sum(axis=1) / (present.sum(axis=1) + 1e-6) * np.exp(normal(rng, 0.5, usual.shape))
    size /= np.where(has_usual, np.exp(usual), mean)[:, None] + 1e-20
    is_told = rng.random(len(sequence)) < np.where(has_usual, 0.7, 0.3)
    allowed = batch[ALLOWED] * (present > 0)
    return wave * size[..., None], allowed, batch[IN_SEQUENCE][..., 0], np.float32(1) * is_told


def _by_its_regularity(signal: Floats, allowed: Array) -> Array:
    """Annotators part VT from flutter and VF in different places. Here a wave that repeats itself,
    no faster than 250 a minute, is VT unless it was marked as VF, and then it may be either."""
    own = np.flatnonzero(np.isin(allowed, [_VF, _FAST]).any(axis=1))
    waves = signal[own] / _size(signal[own])[..., None]
    power = np.square(np.abs(rfft(waves, 2 * SAMPLES)))
    lags = np.arange(round(0.12 * RATE_HZ), round(0.6 * RATE_HZ))
    correlation = uniform_filter1d(irfft(power)[..., lags] / (SAMPLES - lags), 3, axis=1)
    is_too_fast = correlation[..., lags < _SHORTEST_VT_S * RATE_HZ].max(axis=-1) > 0.7
    is_regular, before = (correlation.max(axis=-1) > _REGULAR) & ~is_too_fast, allowed[own]
    cases = [is_regular & (before == _FAST), is_regular & (before == _VF)]
    allowed[own] = np.select(cases, [np.uint8(_VT), np.uint8(_FAST)], before)
    return allowed


def _lengthened(
    signal: Floats, allowed: Array, in_sequence: Floats, rng: Generator
) -> tuple[Floats, Array, Floats]:
    """Most short strips are repeated, or the network would know a database by their length."""
    count, windows = allowed.shape
    length = np.where(rng.random(count) < 0.75, in_sequence.sum(axis=1), windows).astype(int)
    places = np.arange(count)[:, None], np.arange(windows) % length[:, None]
    return signal[places], allowed[places], in_sequence[places]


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
    """Few patients have fibrillation, so theirs is given other shapes: sharper, lopsided or fine."""
    own = np.flatnonzero((allowed == _VF).any(axis=1) & (rng.random(len(signal)) < 0.6))
    size, each = _size(signal[own])[..., None], (len(own), 1, 1)
    wave = signal[own] / size
    slope = np.gradient(wave, axis=-1)
    slope /= _size(slope)[..., None]
    square = np.clip(wave, -2, 2) * np.clip(slope * chance(rng, 0.5, each) + wave, -2, 2)
    square -= square.mean(axis=-1, keepdims=True)
    other = wave + normal(rng, 0.6, each) * slope + normal(rng, 0.25, each) * square
    other *= np.where(rng.random(each) < 0.5, log_uniforms(rng, 0.08, 1, each), 1)
    signal[own] = np.where((allowed[own] == _VF)[..., None], other * size, signal[own])
    return signal


def _with_simulated_rhythms(
    signal: Floats, allowed: Array, has_usual: Floats, rng: Generator
) -> tuple[Floats, Array]:
    """A ventricular rhythm, or an artefact that is like one, takes the place of the beats."""
    for own in np.flatnonzero(rng.random(len(signal)) < 0.16):
        simulate, label, least = _SIMULATED[rng.choice(len(_SIMULATED), p=[0.32, 0.19, 0.32, 0.17])]
        wave = _windows_of(simulate(rng), signal)
        where = _stretches((1, *wave.shape), rng, whole=0.4)[0]
        signal[own] = np.where(where, log_uniform(rng, least, 5) * wave, signal[own])
        # In a lead that never showed a beat, so slow and smooth a wave may as well be a pulse.
        label |= _NOISE * bool(label == _VT and where.all() and not has_usual[own])
        share = where.mean(axis=-1)
        allowed[own] = np.select(
            [share > 0.7, share > 0.2], [np.uint8(label), np.uint8(0)], allowed[own]
        )
    return signal, allowed


def _unless_still(signal: Floats, allowed: Array, has_usual: Floats) -> Array:
    """A wave with the shape of VF may be too small for it, as when the atria fibrillate alone."""
    size = uniform_filter1d(_size(signal), 3, axis=1)
    is_judged = (allowed == _VF) & (has_usual[:, None] > 0)
    cases = [is_judged & (size < _STILL), is_judged & (size < _FINE)]
    answers = [np.uint8(_OTHER | _NOISE), np.uint8(_OTHER | _NOISE | _VF)]
    return np.select(cases, answers, allowed)


def _with_compressions(signal: Floats, allowed: Array, rng: Generator) -> tuple[Floats, Array]:
    """Fibrillation goes on under them."""
    chances = np.where((allowed == _VF).any(axis=1), 0.2, 0.03)
    for own in np.flatnonzero(rng.random(len(signal)) < chances):
        wave, ratio = _windows_of(simulate_compressions(rng), signal), log_uniform(rng, 0.5, 4)
        where = _stretches((1, *wave.shape), rng, whole=0.4)[0]
        signal[own] += wave * where * ratio * np.median(_size(signal[own]))
        allowed[own, where.any(axis=-1) & (allowed[own] > 0) & (ratio > 2.8)] |= _NOISE
    return signal, allowed


def _windows_of(stretch: Floats, signal: Floats) -> Floats:
    return stretch[: signal[0].size].reshape(signal.shape[1:])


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
    kept = (index < rng.integers(3, 8, (sequences, 1))) | (rng.random((sequences, 1)) < 0.88)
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
    level = log_uniforms(rng, 0.12, 6, (len(own), 1))
    # A slow swing may be steep and still leave every beat plain to see, so its size is capped.
    gain = level * np.minimum(usual / _slope(added).mean(axis=1, keepdims=True), 5)
    added *= gain[..., None] * _stretches(shape, rng, whole=0.55)
    ratio = _slope(added) / usual
    is_fast = (allowed[own] & _FAST == allowed[own]) & (allowed[own] > 0)
    doubtful = (ratio > _READABLE / (1 + 0.4 * is_fast)) | (
        _size(added) > np.where(is_fast, 1.5, 4) * _size(clean)
    )
    drowned = ratio > _DROWNED * (1 + 0.4 * is_fast)
    signal[own] += added
    either = np.where(allowed[own] > 0, allowed[own] | _NOISE, 0)
    allowed[own] = np.select([drowned, doubtful], [np.uint8(_NOISE), either], allowed[own])
    return signal, allowed


def _interrupted(
    signal: Floats, allowed: Array, noise: NoiseBank, rng: Generator
) -> tuple[Floats, Array]:
    """An electrode comes off; or the heart pauses, and the beats at both ends are as good as any."""
    own = np.flatnonzero(rng.random(len(signal)) < 0.2)
    shape = (len(own), *signal.shape[1:])
    size = log_uniforms(rng, 0.015, 8, (len(own), 1))
    other = noise.draw(rng, len(own), shape[1] * SAMPLES, artefact_share=0.85).reshape(shape)
    where = _stretches(shape, rng, whole=0.2)
    signal[own] = np.where(where, other * size[..., None], signal[own])
    share, before = where.mean(axis=-1), allowed[own]
    is_quiet, is_short = size < _QUIET, share.sum(axis=1, keepdims=True) < _LONGEST_PAUSE_WINDOWS
    cases = [
        (is_quiet & (share > 0) & (share < 1), np.where(before > 0, before | _OTHER, 0)),
        (is_quiet & is_short & (share == 1), _OTHER),
        (share > 0.8, _NOISE),
        (share > 0.2, np.where(before > 0, before | _NOISE, 0)),
    ]
    conditions, answers = zip(*cases, strict=True)
    allowed[own] = np.select(conditions, answers, before.astype(int))
    return signal, allowed


def _not_ecg(
    signal: Floats, allowed: Array, has_usual: Floats, noise: NoiseBank, rng: Generator
) -> tuple[Floats, Array, Floats]:
    """The channel is something else throughout, and so it seldom seems to have ordinary beats."""
    own = np.flatnonzero(rng.random(len(signal)) < 0.18)
    other = noise.draw(rng, len(own), signal[0].size, artefact_share=0.2)
    other = np.where(rng.random((len(own), 1)) < 0.35, _wander(other.shape, rng), other)
    signal[own], allowed[own] = other.reshape(len(own), *signal.shape[1:]), _NOISE
    has_usual[own] = rng.random(len(own)) < 0.05
    return signal, allowed, has_usual


def _wander(shape: tuple[int, ...], rng: Generator) -> Floats:
    """Noise that fills the band up to a few hertz. Slow, fine VF differs only by having a pace."""
    hz, each = rfftfreq(shape[1], 1 / RATE_HZ).astype(np.float32), (shape[0], 1)
    order = rng.choice(np.array([2, 3, 4, 6], np.float32), each)
    gain = 1 / np.sqrt(1 + (hz / log_uniforms(rng, 2.5, 6.5, each)) ** (2 * order))
    wander = irfft(rfft(normal(rng, 1, shape)) * gain * hz**2 / (hz**2 + 0.5), shape[1])
    return wander / wander.std(axis=1, keepdims=True)


def _recorded(signal: Floats, rng: Generator) -> Floats:
    """Some sequences pass through a monitor's narrower band or a defibrillator's, and some are clipped.

    Most of the patients with VF come from one defibrillator's printouts, so other signals
    must get that band and the printouts' specks too.
    """
    own = np.flatnonzero(rng.random(len(signal)) < 0.4)
    flat, each_one = signal[own].reshape(len(own), signal[0].size), (len(own), 1)
    hz = 1j * rfftfreq(flat.shape[1], 1 / RATE_HZ).astype(np.float32)
    is_printout = rng.random(each_one) < 0.35
    low = np.where(is_printout, *(log_uniforms(rng, least, 2.2, each_one) for least in (0.7, 0.1)))
    high = np.where(is_printout, *(log_uniforms(rng, 15, most, each_one) for most in (35, 100)))
    band = hz / (hz + low) / (1 + hz / high)
    flat = irfft(rfft(flat) * np.where(is_printout, band * band, band), flat.shape[1])
    specks = normal(rng, 1, flat.shape) * (0.04 + chance(rng, 0.005, flat.shape))
    specks = uniform_filter1d(specks, 2) * log_uniforms(rng, 0.2, 1.5, each_one) * is_printout
    flat = flat.reshape(len(own), *signal.shape[1:])
    signal[own] = flat + specks.reshape(flat.shape) * _size(flat)[..., None]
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
    return size_of(signal) + 1e-12


def _slope(signal: Floats) -> Floats:
    """The size of the change over 16 ms, which weighs frequencies as a QRS complex has them."""
    return _size(signal[..., 2:] - signal[..., :-2])
