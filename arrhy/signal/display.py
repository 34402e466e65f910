"""A stretch of a recording as it is shown to a person."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.records.recording import Recording
from arrhy.signal.gaps import bridge_gaps

_BAND_HZ = (0.4, 70)
_SETTLE_S = 2.0


def for_display(recording: Recording, channels: Sequence[int], start: int, stop: int) -> Floats:
    """(stop - start, channels) without baseline wander; NaN in gaps and outside the recording."""
    settle = round(_SETTLE_S * recording.fs)
    first = max(start - settle, 0)
    raw = recording.samples(first, stop + settle, channels)
    shown = np.full((stop - start, len(channels)), np.nan, np.float32)
    if len(raw) > settle:
        signal = _band_pass(bridge_gaps(raw), recording.fs, settle)
        own = np.where(np.isfinite(raw), signal, np.nan)[
            max(start, 0) - first : max(stop - first, 0)
        ]
        shown[max(-start, 0) :][: len(own)] = own
    return shown


def _band_pass(signal: Floats, fs: float, margin: int) -> Floats:
    """Butterworth's response forwards and backwards, by FFT.

    The methods' filters are compiled, and loading them would be a third of a review's opening.
    """
    # Mirrored about its ends, and a power of two long, which the FFT does fastest.
    length = 1 << (len(signal) + 2 * margin).bit_length()
    padded = np.pad(
        signal - signal[0], ((margin, length - len(signal) - margin), (0, 0)), "reflect"
    )
    hz, (low_hz, high_hz) = np.fft.rfftfreq(length, 1 / fs)[:, None], _BAND_HZ
    gain = hz**4 / (hz**4 + low_hz**4) / (1 + (hz / high_hz) ** 4)
    return np.fft.irfft(np.fft.rfft(padded, axis=0) * gain, axis=0)[margin : margin + len(signal)]
