"""Two minutes of one lead, drawn from Gaussian waves. No model was trained on these."""

import numpy as np
from scipy.signal import butter, sosfilt

FS = 250
TIME_S = np.arange(120 * FS) / FS
STEADY_S = np.arange(0.5, 119.5, 0.85)


def noise(low_hz, high_hz, seed=0):
    white = np.random.default_rng(seed).normal(size=len(TIME_S))
    band = sosfilt(butter(2, [low_hz, high_hz], "bandpass", fs=FS, output="sos"), white)
    return band / band.std()


def bumps(times_s, width_s, height):
    return height * np.exp(-0.5 * ((TIME_S[:, None] - times_s) / width_s) ** 2).sum(axis=1)


def drawn(beats_s, p_waves_s=None, t_height=0.3, t_width_s=0.05):
    """With a P wave 0.17 s before each beat, unless they are given."""
    return (
        0.008 * noise(0.5, 60)
        + bumps(beats_s - 0.17 if p_waves_s is None else np.array(p_waves_s), 0.022, 0.13)
        + bumps(beats_s, 0.011, 1)
        + bumps(beats_s + 0.028, 0.009, -0.25)
        + bumps(beats_s + 0.25, t_width_s, t_height)
    )


def wide(beats_s):
    """Ventricular beats."""
    return (
        bumps(beats_s, 0.03, -1.3)
        + bumps(beats_s + 0.07, 0.03, 0.3)
        + bumps(beats_s + 0.28, 0.06, 0.5)
    )
