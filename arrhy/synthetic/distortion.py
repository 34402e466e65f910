"""An ECG as another recorder, on another day, might have given it."""

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.records.labels.reference import Reference
from arrhy.signal.resampling import resample
from arrhy.synthetic import noise as noises
from arrhy.synthetic.noise import NoiseBank, log_uniform, log_uniforms
from arrhy.synthetic.patient_waves import RATE_HZ, add_wave

_STRETCH_S = (20, 300)
#: Noise as a share of the beats' height: throughout, and in bursts.
_STEADY, _BURST = (0.002, 0.05), (0.04, 0.5)


def some_stretch(
    signal: Floats, reference: Reference, rng: np.random.Generator, length_s: float = 0
) -> tuple[Floats, Reference]:
    """Part of a signal at RATE_HZ, often around an ectopic beat, and seen along other axes."""
    length = int(RATE_HZ * (length_s or log_uniform(rng, *_STRETCH_S)))
    marks = reference.marks
    telling = marks.sample[~np.isin(marks.symbol, list("NLR/")) & (marks.sample < len(signal))]
    is_telling = len(telling) and rng.random() < 0.6
    centre = rng.choice(telling) if is_telling else rng.integers(len(signal))
    start = int(np.clip(centre - rng.integers(length), 0, max(len(signal) - length, 0)))
    part = signal[start : start + length]
    if part.shape[1] > 1 and rng.random() < 0.6:
        mixing = rng.normal(size=(2, rng.integers(1, 3))).astype(np.float32)
        part = part / (np.diff(part, axis=0).std(axis=0) + 1e-20) @ mixing
    return part, reference.scaled(1, start)


def distort(
    signal: Floats, noise: NoiseBank, rng: np.random.Generator, bursts: float, movement: float = 0
) -> Floats:
    """A signal at RATE_HZ with steady noise, and maybe a gap.

    `bursts` is the chance of bursts of noise. `movement` is that of deep breathing, and of pops.
    """
    samples, leads = signal.shape
    seconds = signal[: samples // RATE_HZ * RATE_HZ].reshape(-1, RATE_HZ, leads)
    height = np.median(np.ptp(seconds, axis=1), axis=0)

    def drawn() -> Floats:
        stretches = noise.draw(rng, leads, samples * noises.RATE_HZ // RATE_HZ + 1)
        return resample(stretches.T, noises.RATE_HZ, RATE_HZ)[0][:samples] * height

    if movement and rng.random() < movement:
        signal = _with_breathing(signal, height, rng)
    if movement and rng.random() < movement and samples > 2 * RATE_HZ:
        signal = signal + _pops(samples, leads, rng) * height
    signal = signal + drawn() * log_uniforms(rng, *_STEADY, (leads,))
    if rng.random() < bursts:
        level = np.zeros((samples, leads), np.float32)
        for _ in range(1 + rng.poisson(samples / RATE_HZ / 40)):
            half = RATE_HZ * log_uniform(rng, 0.3, 8)
            start, stop = np.clip(
                rng.integers(samples) + np.array([-half, half]), 0, samples
            ).astype(int)
            level[start:stop] += np.sqrt(np.hanning(stop - start))[:, None] * np.exp(
                rng.uniform(*np.log(_BURST)) + rng.normal(0, 0.5, leads)
            )
        signal = signal + drawn() * level
    for _ in range(rng.choice([0, 1, 3], p=[0.85, 0.1, 0.05])):
        start = int(rng.integers(samples))
        lost = slice(None) if rng.random() < 0.5 else rng.integers(leads)
        signal[start : start + 2 * RATE_HZ * rng.integers(1, 6), lost] = np.nan
    return signal


def _with_breathing(signal: Floats, height: Floats, rng: np.random.Generator) -> Floats:
    """The heart turns with each breath, so the beats swell, shrink and take on another shape."""
    breaths = np.cumsum(np.exp(rng.normal(0, 0.25, 2 + len(signal) // RATE_HZ))) / rng.uniform(
        2.5, 7
    )
    phase = np.interp(np.arange(len(signal)) / RATE_HZ, np.arange(len(breaths)), breaths)
    swing = np.sin(2 * np.pi * phase).astype(np.float32)[:, None]
    signal = signal - np.median(signal, axis=0)
    # Without a second lead, the first one a moment later stands in for another axis.
    other = signal[:, ::-1] if signal.shape[1] > 1 else np.roll(signal, 3, axis=0)
    other = other * height / (height[::-1] + 1e-20)
    depth, turn = (rng.uniform(-most, most, signal.shape[1]) for most in (0.45, 0.25))
    return (signal * np.exp(depth * swing) + turn * swing * other).astype(np.float32)


def _pops(samples: int, leads: int, rng: np.random.Generator) -> Floats:
    """What a tapped electrode gives: deflections of a beat's size, alone or in a quick row.

    Unlike ventricular beats, they have no T wave, and the heart goes on beating among them.
    """
    pops, time_s = np.zeros((samples, leads), np.float32), np.arange(-RATE_HZ, RATE_HZ) / RATE_HZ
    for _ in range(1 + rng.poisson(samples / RATE_HZ / 15)):
        away = time_s / log_uniform(rng, 0.008, 0.09)
        step = (away > 0) * np.exp(-np.abs(away) / 3)
        shape = rng.dirichlet([0.5] * 3) @ [np.exp(-(away**2)), 2 * away * np.exp(-(away**2)), step]
        size = (
            log_uniform(rng, 0.3, 3)
            * rng.choice([-1, 1])
            * rng.permutation([1, rng.normal(0, 0.4)])
        )
        taps = rng.integers(2, 10) if rng.random() < 0.35 else 1
        gaps = RATE_HZ * rng.uniform(0.22, 0.6) * np.exp(rng.normal(0, 0.25, taps))
        places = rng.integers(samples - len(shape)) + np.cumsum(gaps) - gaps[0]
        for place in places[places < samples - len(shape)]:
            add_wave(pops, int(place), shape[:, None] * size[:leads] * rng.uniform(0.6, 1.3))
    return pops
