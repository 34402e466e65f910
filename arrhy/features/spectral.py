"""Instantaneous frequency and spectral entropy: two moments of a beat's spectrogram."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import get_window

from arrhy.base.arrays import Floats


def spectral_sequences(beats: Floats, fs: float, window: int, hop: int) -> Floats:
    """(beats, steps, 2): mean frequency in hertz and entropy from 0 to 1, of each short spectrum."""
    frames = sliding_window_view(beats, window, axis=1)[:, ::hop]
    spectrum = fft.rfft(frames * get_window("hann", window).astype(beats.dtype), axis=2)
    power = spectrum.real**2 + spectrum.imag**2 + 1e-12
    share = power / power.sum(axis=2, keepdims=True)
    frequency_hz = share @ fft.rfftfreq(window, 1 / fs).astype(share.dtype)
    entropy = -np.einsum("bsf,bsf->bs", share, np.log(share)) / np.log(share.shape[2])
    return np.stack([frequency_hz, entropy], axis=2).astype(np.float32)
