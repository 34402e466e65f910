"""The Teager-energy detector of Sharmila's stacked-autoencoder method (eq. 7-11)."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from arrhy.base.arrays import Floats, Ints
from arrhy.signal.filters import band_pass
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.segments import cut_windows

_ENVELOPE_S = 0.12
_BASELINE_S = 10.0
_REFRACTORY_S = 0.25
_THRESHOLD = 0.5


def detect(signal: Floats, fs: float) -> Ints:
    """R peaks of the first lead of `signal`, (samples, leads)."""
    if len(signal) < fs:
        return np.empty(0, np.int64)
    x = band_pass(bridge_gaps(signal[:, 0]), fs, 0.5, 40).astype(np.float64)
    energy = np.zeros_like(x)
    energy[1:-1] = x[1:-1] ** 2 - x[:-2] * x[2:]  # eq. 7
    envelope = np.sqrt(np.maximum(uniform_filter1d(energy, round(_ENVELOPE_S * fs)), 0))  # 8, 9
    span = round(_BASELINE_S * fs)
    mean = uniform_filter1d(envelope, span)
    spread = np.sqrt(np.maximum(uniform_filter1d(envelope**2, span) - mean**2, 0))
    level = (envelope - mean) / (spread + 1e-3 * envelope.max() + 1e-9)  # eq. 10
    found, _ = find_peaks(level, height=_THRESHOLD, distance=_REFRACTORY_S * fs)  # eq. 11
    reach = round(_ENVELOPE_S * fs / 2)
    peaks = found - reach + np.abs(cut_windows(x, found, reach, reach + 1)).argmax(axis=1)
    return np.asarray(np.clip(peaks, 0, len(x) - 1), np.int64)
