"""Taking a pacemaker's spikes out of a signal. Once filtered, one looks like a narrow beat."""

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.compiling import compiled

#: A spike is over within this time, and at a lower rate it cannot be told from a QRS complex.
_WIDEST_S, _LOWEST_RATE_HZ = 0.006, 240
#: How many times it must outdo every step in the 30 ms to either side.
_ALONE, _SIDE_S = 6.0, 0.03


def without_pacing_spikes(signal: Floats, fs: float) -> Floats:
    """(samples, leads), with a straight line across each spike."""
    if fs < _LOWEST_RATE_HZ:
        return signal
    width, cleaned = int(_WIDEST_S * fs) + 2, signal
    for number, lead in enumerate(signal.T):
        steps = np.abs(np.diff(lead[: 60 * round(fs)]))
        least = 8 * float(np.nanmean(steps)) if np.isfinite(steps).any() else np.inf
        starts = _find_spikes(np.array(lead, np.float32), width, round(_SIDE_S * fs), least)
        if len(starts):
            cleaned = signal.copy() if cleaned is signal else cleaned
            line = np.linspace(lead[starts], lead[starts + width], width + 1, axis=1)
            cleaned[starts[:, None] + np.arange(width + 1), number] = line
    return cleaned


@compiled(nogil=True)
def _find_spikes(lead: Floats, width: int, side: int, least: float) -> Ints:
    """The last sample before each excursion that is back within `width` samples."""
    starts, count, at = np.empty(len(lead) // width + 1, np.int64), 0, side
    while at < len(lead) - width - side - 1:
        if abs(lead[at + 1] - lead[at]) > least:
            height = around = 0.0
            for i in range(at + 1, at + width):
                height = max(height, abs(lead[i] - lead[at]))
            for i in range(side):
                after = at + width + i
                before = abs(lead[at - i] - lead[at - i - 1])
                around = max(around, before, abs(lead[after + 1] - lead[after]))
            if height > _ALONE * around and abs(lead[at + width] - lead[at]) < height / 4:
                starts[count], count, at = at, count + 1, at + width
        at += 1
    return starts[:count]
