"""Zero-phase filters, along the first axis."""

import zlib
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy import signal as scipy_signal

from arrhy.base.arrays import Array, Floats


def bridge_gaps(signal: Floats) -> Floats:
    """Replace samples that are not finite by a straight line between their neighbours."""
    if np.isfinite(signal).all():
        return signal
    bridged = signal.reshape(len(signal), -1).copy()
    for lead in bridged.T:
        known = np.isfinite(lead)
        gaps = np.flatnonzero(~known)
        lead[gaps] = np.interp(gaps, np.flatnonzero(known), lead[known]) if known.any() else 0
    return bridged.reshape(signal.shape)


def zero_phase(signal: Floats, sections: Array, fs: float) -> Floats:
    """Apply second-order sections forwards and backwards."""
    if len(signal) < 2:
        return np.zeros(signal.shape, np.float32)
    padding = min(round(2 * fs), len(signal) - 1)
    filtered = scipy_signal.sosfiltfilt(sections, signal, axis=0, padtype="even", padlen=padding)
    return np.asarray(filtered, np.float32)


def high_pass(signal: Floats, fs: float, cutoff_hz: float, order: int = 2) -> Floats:
    """Butterworth high-pass."""
    return zero_phase(signal, _butterworth(order, cutoff_hz, "highpass", fs), fs)


def band_pass(signal: Floats, fs: float, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    """Butterworth band-pass. The upper edge is kept below the Nyquist frequency."""
    band = (low_hz, min(high_hz, 0.45 * fs))
    return zero_phase(signal, _butterworth(order, band, "bandpass", fs), fs)


@lru_cache(maxsize=64)
def _butterworth(order: int, edges_hz: float | tuple[float, float], kind: str, fs: float) -> Array:
    """Designing a filter takes longer than running it over a short strip."""
    return scipy_signal.butter(order, edges_hz, kind, fs=fs, output="sos")


def chebyshev_low_pass(signal: Floats, fs: float, cutoff_hz: float, order: int = 4) -> Floats:
    """Chebyshev type I low-pass with 0.1 dB of ripple."""
    return zero_phase(signal, scipy_signal.cheby1(order, 0.1, cutoff_hz, fs=fs, output="sos"), fs)


def least_squares_low_pass(signal: Floats, fs: float, cutoff_hz: float) -> Floats:
    """Linear-phase FIR by least squares, a quarter of a second long, with a 10 Hz transition."""
    bands = (0, cutoff_hz, cutoff_hz + 10, fs / 2)
    taps = scipy_signal.firls(round(fs / 4) | 1, bands, (1, 1, 0, 0), fs=fs)
    return ndimage.convolve1d(signal, taps, axis=0, mode="nearest")


def moving_average(signal: Floats, points: int) -> Floats:
    return ndimage.uniform_filter1d(signal, points, axis=0, mode="nearest")


def add_white_noise(signal: Floats, snr_db: float) -> Floats:
    """Noise `snr_db` below each lead's power. The same signal always gets the same noise."""
    rng = np.random.default_rng(zlib.crc32(signal[:4096].tobytes()))
    noise = rng.standard_normal(signal.shape, np.float32)
    return signal + noise * signal.std(axis=0) * 10 ** (-snr_db / 20)
