"""Simulated ventricular fibrillation, which few recorded patients have."""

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
