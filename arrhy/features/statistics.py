"""Summary statistics of a beat in time, in frequency, and over wavelet scales."""

import numpy as np
import pywt
from scipy import fft

from arrhy.base.arrays import Floats

_TINY = 1e-12
_BANDS_HZ = ((0, 6), (6, 9), (9, 12), (12, 30))
TIME_COLUMNS = (
    "maximum", "minimum", "deviation", "skewness", "kurtosis", "steepest_slope",
    "mean_slope_over_deviation", "energy_centre_s", "energy_spread_s",
)  # fmt: skip
FREQUENCY_COLUMNS = (
    "mean_hz", "spread_hz", "peak_hz", "median_hz", "spectral_entropy",
    *(f"power_{low}_to_{high}_hz" for low, high in _BANDS_HZ),
)  # fmt: skip


def time_statistics(beats: Floats, fs: float) -> Floats:
    """(beats, TIME_COLUMNS)."""
    x = beats - beats.mean(axis=1, keepdims=True)
    deviation = x.std(axis=1) + _TINY
    z = x / deviation[:, None]
    slope, squared = np.abs(np.diff(x, axis=1)) * fs, z * z
    centre_s, spread_s = _centre_and_spread(squared, np.arange(x.shape[1]) / fs)
    shape = [(squared * z).mean(axis=1), (squared * squared).mean(axis=1) - 3]
    columns = [x.max(axis=1), x.min(axis=1), deviation, *shape, slope.max(axis=1)]
    return np.column_stack([*columns, slope.mean(axis=1) / deviation, centre_s, spread_s])


def frequency_statistics(beats: Floats, fs: float) -> Floats:
    """(beats, FREQUENCY_COLUMNS). Powers are shares of the whole."""
    hz = fft.rfftfreq(512, 1 / fs)
    hz = hz[hz < _BANDS_HZ[-1][1]]
    power = np.abs(fft.rfft(beats, 512, axis=1)[:, : len(hz)]) ** 2 + _TINY
    share = power / power.sum(axis=1, keepdims=True)
    return np.column_stack(
        [
            *_centre_and_spread(share, hz),
            hz[share.argmax(axis=1)],
            hz[(share.cumsum(axis=1) >= 0.5).argmax(axis=1)],
            -(share * np.log(share)).sum(axis=1),
            *(share[:, (hz >= low) & (hz < high)].sum(axis=1) for low, high in _BANDS_HZ),
        ]
    )


def wavelet_energy(beats: Floats, level: int = 4) -> Floats:
    """The share of a beat's energy in its Daubechies-4 details at `level`: 11-22 Hz at 360 Hz."""
    scales = pywt.wavedec(beats, "db4", mode="periodization", level=level, axis=1)
    energy = np.array([np.square(scale).sum(axis=1) for scale in scales])
    return energy[1] / (energy.sum(axis=0) + _TINY)


def _centre_and_spread(weights: Floats, positions: Floats) -> tuple[Floats, Floats]:
    total = weights.sum(axis=1) + _TINY
    centre = weights @ positions / total
    return centre, np.sqrt(np.maximum(weights @ positions**2 / total - centre**2, 0))
