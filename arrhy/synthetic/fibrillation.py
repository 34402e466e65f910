"""Simulated ventricular fibrillation, flutter and tachycardia, which few recorded patients have;
and the artefacts that are most like them."""

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.synthetic.noise import (
    Generator,
    coloured_noise,
    drifting_gain,
    drifting_phase,
    log_uniform,
)


def simulate_fibrillation(rng: Generator) -> Floats:
    """A stretch for training: one oscillation of 3 to 7 Hz, whose pace and size never settle."""
    phase = drifting_phase(
        rng, rng.uniform(3.3, 6.8), rng.uniform(0.06, 0.18), log_uniform(rng, 0.4, 2.5)
    )
    wave = np.sin(phase) + rng.normal(0, 0.2) * np.sin(2 * phase + rng.uniform(0, 7))
    wave = wave * drifting_gain(rng, rng.uniform(0.15, 0.45), log_uniform(rng, 0.2, 1.5))
    return wave / wave.std() + log_uniform(rng, 0.01, 0.25) * coloured_noise(rng)


def simulate_flutter(rng: Generator) -> Floats:
    """A smooth wave of 150 to 300 a minute, nearly even, that never rests on a baseline."""
    phase = drifting_phase(
        rng, rng.uniform(2.5, 5), log_uniform(rng, 0.012, 0.08), log_uniform(rng, 0.1, 1.5)
    )
    wave = np.sin(phase)
    for harmonic, spread in ((2, 0.25), (3, 0.08)):
        wave += rng.normal(0, spread) * np.sin(harmonic * phase + rng.uniform(0, 7))
    wave = wave * drifting_gain(rng, rng.uniform(0.03, 0.25), log_uniform(rng, 0.1, 1))
    return wave / wave.std() + log_uniform(rng, 0.01, 0.15) * coloured_noise(rng)


def simulate_smooth_tachycardia(rng: Generator) -> Floats:
    """Ventricular beats, 110 to 235 a minute, so wide that each runs into its T wave and the next."""
    return _even_wave(rng, rng.uniform(1.83, 3.9), log_uniform(rng, 0.005, 0.08))


def simulate_walking(rng: Generator) -> Floats:
    """What a loose electrode gives at each step. It is like that tachycardia, but slower or rougher."""
    hz = rng.uniform(1.3, 2.2)
    wave = _even_wave(rng, hz, log_uniform(rng, 0.01, 0.2))
    roughness = log_uniform(rng, 0.02 if hz < 1.7 else 0.1, 0.5)
    return wave + roughness * np.convolve(
        rng.standard_normal(len(wave)), np.ones(3) / 3**0.5, "same"
    )


def _even_wave(rng: Generator, hz: float, noise: float) -> Floats:
    phase = drifting_phase(rng, hz, log_uniform(rng, 0.004, 0.03), log_uniform(rng, 0.1, 1.5))
    harmonics = np.arange(2, 7)[:, None]
    sizes = rng.normal(0, 1, harmonics.shape) * harmonics ** -rng.uniform(1.3, 2.3)
    overtones = sizes * np.sin(harmonics * phase + rng.uniform(0, 7, harmonics.shape))
    wave = (np.sin(phase) + overtones.sum(axis=0)) * drifting_gain(rng, rng.uniform(0.01, 0.1))
    return wave / wave.std() + noise * coloured_noise(rng)


def simulate_compressions(rng: Generator) -> Floats:
    """What chest compressions, 80 to 140 a minute, add to a lead."""
    phase = drifting_phase(rng, rng.uniform(1.35, 2.35), rng.uniform(0.02, 0.08))
    harmonics = np.arange(1, 6)[:, None]
    sizes = rng.uniform(0.3, 1, harmonics.shape) * harmonics ** -rng.uniform(0.8, 2)
    wave = (sizes * np.sin(harmonics * phase + rng.uniform(0, 7, harmonics.shape))).sum(axis=0)
    return wave / wave.std() * drifting_gain(rng, rng.uniform(0.1, 0.35))
