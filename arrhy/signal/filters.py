"""Zero-phase filters and resampling, along the first axis."""

from fractions import Fraction

import numpy as np
from scipy import signal as scipy_signal

from arrhy.arrays import Array, Floats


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
    sections = scipy_signal.butter(order, cutoff_hz, "highpass", fs=fs, output="sos")
    return zero_phase(signal, sections, fs)


def band_pass(signal: Floats, fs: float, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    """Butterworth band-pass. The upper edge is kept below the Nyquist frequency."""
    band = (low_hz, min(high_hz, 0.45 * fs))
    sections = scipy_signal.butter(order, band, "bandpass", fs=fs, output="sos")
    return zero_phase(signal, sections, fs)


def chebyshev_low_pass(signal: Floats, fs: float, cutoff_hz: float, order: int = 4) -> Floats:
    """Chebyshev type I low-pass with 0.1 dB of ripple."""
    return zero_phase(signal, scipy_signal.cheby1(order, 0.1, cutoff_hz, fs=fs, output="sos"), fs)


def resample(signal: Floats, fs: float, rate_hz: float) -> tuple[Floats, float]:
    """The signal at about `rate_hz`, and the exact ratio of the new rate to the old."""
    ratio = Fraction(rate_hz / fs).limit_denominator(200)
    if ratio == 1:
        return signal, 1.0
    # The polyphase branches differ slightly in gain, which would turn an offset into ripple.
    level = signal.mean(axis=0)
    changed = scipy_signal.resample_poly(
        signal - level, ratio.numerator, ratio.denominator, axis=0, padtype="edge"
    )
    return np.asarray(changed + level, np.float32), float(ratio)
