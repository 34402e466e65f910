"""The waveform itself, window by window, as the `vf` method reads it."""

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.shapes import size_of
from arrhy.signal.windows import WINDOW_S

#: Windows are stored at half the rate at which leads come.
RATE_HZ = 128
SAMPLES = round(WINDOW_S * RATE_HZ)
#: A window this far below the strongest holds only the filter's own rounding.
_SILENT = 1e-7


def waveform_features(signal: Floats, peaks: Ints, centres: Ints) -> Features:
    """Each window at unit power, and the logarithm of its size against the lead's strongest."""
    # A last window that is only half there is moved back over the signal.
    starts = np.clip(centres - SAMPLES, 0, max(len(signal) - 2 * SAMPLES, 0))
    places = starts[:, None] + 2 * np.arange(SAMPLES)
    waves = np.stack([lead.take(places, mode="clip") for lead in signal.T], axis=1)
    waves /= np.abs(waves).max(axis=(0, 2), keepdims=True) + 1e-37
    size = size_of(waves)
    present = size > _SILENT
    return {
        "wave": waves * (present / (size + 1e-20))[..., None],
        "log_size": np.log(np.maximum(size, _SILENT)),
        "present": present.astype(np.float32),
    }
