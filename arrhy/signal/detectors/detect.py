"""`arrhy.detect_beats`."""

import numpy as np
from numpy.typing import ArrayLike

from arrhy.base.arrays import Ints
from arrhy.base.errors import InputError, unknown_name
from arrhy.records.recording import check_rate
from arrhy.signal.chunks import split_into_chunks
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR, DETECTORS

_MOST_LEADS = 2


def detect_beats(signal: ArrayLike, fs: float, *, detector: str = DEFAULT_DETECTOR) -> Ints:
    """Find the R wave of every heartbeat in an ECG.

    Args:
        signal: One lead, or (samples, 2) for two. Unit, offset and polarity do not matter, and NaN
            marks a gap.
        fs: The sampling rate in hertz, from 50 to 20,000.
        detector: "cascade", our learnt detector; "pan-tompkins" or "pan-tompkins-4hz", after Pan
            and Tompkins (1985); or "teager". Only the cascade uses a second lead.

    Returns:
        The sample number of each R wave, in ascending order. A second or less gives none.

    Raises:
        InputError: If the signal's shape, the rate or the detector's name cannot be used.

    Example:
        A spike every second, at 250 Hz:

        >>> import numpy as np
        >>> time_s = np.arange(1250) / 250
        >>> detect_beats(np.exp(-(((time_s % 1 - 0.4) / 0.015) ** 2)), fs=250).tolist()
        [100, 350, 600, 850, 1100]
    """
    if detector not in DETECTORS:
        raise unknown_name("detector", detector, DETECTORS)
    check_rate(fs)
    try:
        leads = np.ma.filled(np.ma.asarray(signal, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The signal must be an array of numbers: {error}.") from error
    leads = leads[:, None] if leads.ndim == 1 else leads
    if leads.ndim != 2 or not 1 <= leads.shape[1] <= _MOST_LEADS:
        raise InputError(
            f"The signal has shape {leads.shape}. Give one lead, or (samples, 2) for two."
        )
    if len(leads) <= fs:
        return np.empty(0, np.int64)
    found = []
    for chunk in split_into_chunks(len(leads), fs):
        peaks = DETECTORS[detector](leads[chunk.start : chunk.stop], fs) + chunk.start
        found.append(peaks[chunk.owns(peaks)])
    return np.concatenate(found)
