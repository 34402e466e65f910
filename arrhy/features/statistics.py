"""Summary statistics of a beat in time, in frequency, and over wavelet scales."""

import numpy as np
import pywt
from scipy import fft

from arrhy.arrays import Floats

_TINY = 1e-12
_BANDS_HZ = ((0, 6), (6, 9), (9, 12), (12, 30))


def time_statistics(beats: Floats, fs: float) -> Floats:
    """(beats, 9): maximum, minimum, deviation, skewness, kurtosis, steepest slope, mean slope
    over deviation, centre of energy in time and spread of energy in time."""
    x = beats - beats.mean(axis=1, keepdims=True)
    deviation = x.std(axis=1) + _TINY
    z = x / deviation[:, None]
    slope, squared = np.abs(np.diff(x, axis=1)) * fs, z * z
    centre_s, spread_s = _centre_and_spread(squared, np.arange(x.shape[1]) / fs)
    shape = [(squared * z).mean(axis=1), (squared * squared).mean(axis=1) - 3]
    columns = [x.max(axis=1), x.min(axis=1), deviation, *shape, slope.max(axis=1)]
    return np.column_stack([*columns, slope.mean(axis=1) / deviation, centre_s, spread_s])


def frequency_statistics(beats: Floats, fs: float) -> Floats:
    """(beats, 9): mean, spread, peak and median frequency, spectral entropy, and the share of
    power in each of four bands."""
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
