"""Taking a pacemaker's spikes out of a signal. Once filtered, one looks like a narrow beat."""

import numpy as np
from scipy.ndimage import median_filter

from arrhy.base.arrays import Floats, Ints
from arrhy.base.compiling import compiled

#: A spike is over within this time, and at a lower rate it cannot be told from a QRS complex.
_WIDEST_S, _LOWEST_RATE_HZ = 0.006, 240
#: How many times it must outdo every step in the 30 ms to either side.
_ALONE, _SIDE_S = 6.0, 0.03
#: A monitor's filter spreads a spike into lobes about this far apart.
_LOBE_S = 0.008
#: The least size of each lobe to both sides, against the peak. A notch in a QRS complex lacks them.
_LOBES = (-0.42, 0.15, -0.09, 0.055)
#: The share of its height that it loses within one lobe, and of that, the most within half a lobe.
_SHARP, _ROUNDED = 0.92, 0.5
#: How many times it must outdo the mean curvature around it.
_RINGS_ALONE = 10.0
#: A pacemaker fires again and again. Fewer than this in a lead are chance.
_FEWEST_RINGING = 5


def without_pacing_spikes(signal: Floats, fs: float) -> Floats:
    """(samples, leads), with a straight line across each spike, or a running median if it rings."""
    if fs < _LOWEST_RATE_HZ:
        return signal
    width, lobe, cleaned = int(_WIDEST_S * fs) + 2, round(_LOBE_S * fs), signal
    for number, lead in enumerate(signal.T):
        steps = np.abs(np.diff(lead[: 60 * round(fs)]))
        least = 8 * float(np.nanmean(steps)) if np.isfinite(steps).any() else np.inf
        own = np.require(lead, np.float32, ["C", "W"])
        starts = _find_spikes(own, width, round(_SIDE_S * fs), least)
        ringing = _find_ringing(own, lobe, least)
        if len(starts) or len(ringing) >= _FEWEST_RINGING:
            cleaned = np.copy(signal) if cleaned is signal else cleaned
            line = np.linspace(lead[starts], lead[starts + width], width + 1, axis=1)
            cleaned[starts[:, None] + np.arange(width + 1), number] = line
        if len(ringing) >= _FEWEST_RINGING:
            reach = len(_LOBES) * lobe
            around = ringing[:, None] + np.arange(-2 * reach, 2 * reach + 1)
            smooth = median_filter(own[around], 6 * lobe + 1, axes=1)
            cleaned[around[:, reach:-reach], number] = smooth[:, reach:-reach]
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
            is_back = abs(lead[at + width] - lead[at]) < height / 4
            for i in range(side if is_back else 0):
                after = at + width + i
                before = abs(lead[at - i] - lead[at - i - 1])
                around = max(around, before, abs(lead[after + 1] - lead[after]))
            if is_back and height > _ALONE * around:
                starts[count], count, at = at, count + 1, at + width
        at += 1
    return starts[:count]


@compiled(nogil=True)
def _find_ringing(lead: Floats, lobe: int, least: float) -> Ints:
    """The peak of each lone spike that rings to both sides."""
    margin = (2 * len(_LOBES) + 3) * lobe
    found, count = np.empty(len(lead), np.int64), 0
    before, middle, after = lead[margin - lobe :], lead[margin:], lead[margin + lobe :]
    for i in range(len(lead) - 2 * margin):
        if abs(middle[i] - (before[i] + after[i]) / 2) > least and _rings(lead, margin + i, lobe):
            found[count], count = margin + i, count + 1
    return found[:count]


@compiled(nogil=True)
def _rings(lead: Floats, at: int, lobe: int) -> bool:
    peak, reach = _curvature(lead, at, lobe), (len(_LOBES) + 1) * lobe
    if abs(peak) < _SHARP * abs(_curvature(lead, at, 3 * lobe)):
        return False
    if abs(_curvature(lead, at, lobe // 2)) > _ROUNDED * abs(peak):
        return False
    for side in (-1, 1):
        found, around = 0, 0.0
        for distance in range(1, 2 * reach + 1):
            share = _curvature(lead, at + side * distance, lobe) / peak
            if not abs(share) <= 1:
                return False
            if distance > reach:
                around += abs(share) / reach
            elif found < len(_LOBES) and share / _LOBES[found] > 1:
                found += 1
        if found < len(_LOBES) or around * _RINGS_ALONE > 1:
            return False
    return True


@compiled(nogil=True)
def _curvature(lead: Floats, at: int, step: int) -> float:
    return float(lead[at] - (lead[at - step] + lead[at + step]) / 2)
