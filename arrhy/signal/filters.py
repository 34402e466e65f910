"""Zero-phase filters, along the first axis."""

import zlib

import numpy as np
from scipy import ndimage

from arrhy.base.arrays import Floats
from arrhy.signal.recursive import butterworth, zero_phase


def high_pass(signal: Floats, fs: float, cutoff_hz: float, order: int = 2) -> Floats:
    """Butterworth high-pass."""
    return zero_phase(signal, butterworth(order, cutoff_hz, None, fs), fs)


def band_pass(signal: Floats, fs: float, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    """Butterworth band-pass. The upper edge is kept below the Nyquist frequency."""
    return zero_phase(signal, butterworth(order, low_hz, min(high_hz, 0.45 * fs), fs), fs)


def chebyshev_low_pass(signal: Floats, fs: float, cutoff_hz: float, order: int = 4) -> Floats:
    """Chebyshev type I low-pass with 0.1 dB of ripple."""
    from scipy.signal import cheby1

    return zero_phase(signal, cheby1(order, 0.1, cutoff_hz, fs=fs, output="sos"), fs)


def least_squares_low_pass(signal: Floats, fs: float, cutoff_hz: float) -> Floats:
    """Linear-phase FIR by least squares, a quarter of a second long, with a 10 Hz transition."""
    from scipy.signal import firls

    bands = (0, cutoff_hz, cutoff_hz + 10, fs / 2)
    taps = firls(round(fs / 4) | 1, bands, (1, 1, 0, 0), fs=fs)
    return ndimage.convolve1d(signal, taps, axis=0, mode="nearest")


def moving_average(signal: Floats, points: int) -> Floats:
    return ndimage.uniform_filter1d(signal, points, axis=0, mode="nearest")


def add_white_noise(signal: Floats, snr_db: float) -> Floats:
    """Noise `snr_db` below each lead's power. The same signal always gets the same noise."""
    rng = np.random.default_rng(zlib.crc32(signal[:4096].tobytes()))
    noise = rng.standard_normal(signal.shape, np.float32)
    return signal + noise * signal.std(axis=0) * 10 ** (-snr_db / 20)
