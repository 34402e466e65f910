"""`arrhy.detect_beats`."""

import numpy as np
from numpy.typing import ArrayLike

from arrhy.arrays import Ints
from arrhy.errors import InputError, unknown_name
from arrhy.records.recording import check_rate
from arrhy.signal.chunks import split_into_chunks
from arrhy.signal.detectors import DEFAULT_DETECTOR, DETECTORS

_MOST_LEADS = 2


def detect_beats(signal: ArrayLike, fs: float, *, detector: str = DEFAULT_DETECTOR) -> Ints:
    """The sample index of each beat's R wave, in ascending order.

    `signal` is one lead, or (samples, leads) with two at most, in any unit and of either
    polarity; NaN marks a gap. `fs` is its rate in hertz. A second or less gives no beats.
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
