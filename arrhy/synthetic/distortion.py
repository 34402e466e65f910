"""An ECG as another recorder, on another day, might have given it."""

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.records.labels.reference import Reference
from arrhy.signal.resampling import resample
from arrhy.synthetic import noise as noises
from arrhy.synthetic.noise import NoiseBank, log_uniform, log_uniforms
from arrhy.synthetic.waves import RATE_HZ

_STRETCH_S = (20, 300)
#: Noise as a share of the beats' height: throughout, and in bursts.
_STEADY, _BURST = (0.002, 0.05), (0.04, 0.5)


def some_stretch(
    signal: Floats, reference: Reference, rng: np.random.Generator
) -> tuple[Floats, Reference]:
    """Part of a signal at RATE_HZ, often around an ectopic beat, and seen along other axes."""
    length = int(RATE_HZ * log_uniform(rng, *_STRETCH_S))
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


def distort(signal: Floats, noise: NoiseBank, rng: np.random.Generator, bursts: float) -> Floats:
    """A signal at RATE_HZ with steady noise, with the chance `bursts` bursts of it, and maybe a gap."""
    samples, leads = signal.shape
    seconds = signal[: samples // RATE_HZ * RATE_HZ].reshape(-1, RATE_HZ, leads)
    height = np.median(np.ptp(seconds, axis=1), axis=0)

    def drawn() -> Floats:
        stretches = noise.draw(rng, leads, samples * noises.RATE_HZ // RATE_HZ + 1)
        return resample(stretches.T, noises.RATE_HZ, RATE_HZ)[0][:samples] * height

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
