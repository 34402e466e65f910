"""Step 1: a lead at 125 Hz, as a few filtered traces and their levels, second by second.

Every filter is a short FIR on first differences. So an offset is gone at once, a gap is no step,
and a chunk gives the same values as the whole recording.
"""

from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Floats, Mask
from arrhy.base.compiling import compiled

RATE_HZ = 125
#: Zeros on each side of a trace, so that no window needs a bounds check. Whole seconds.
PAD = 2 * RATE_HZ
_LEVEL_BLOCKS = 6
_FAR_BLOCKS = 25
_BRIDGED = 4  # a few lost samples are not a gap


class Traces(NamedTuple):
    shape: Floats  #: about 2.5 to 40 Hz
    envelope: Floats  #: of the QRS band
    fast: Floats  #: the slope, which muscle noise dominates
    usable: Mask  #: False in gaps and flat stretches
    #: For each second: typical beat height before, after and at most nearby; the floor between.
    levels: Floats


def _smoothing(taps: int, length: int) -> Floats:
    window = np.hanning(taps + 2)[1:-1]
    return np.pad(window / window.sum(), (length - taps) // 2)


def _band(narrow: int, wide: int) -> Floats:
    """The difference of two smoothings, as a filter of first differences."""
    return np.cumsum(_smoothing(narrow, wide) - _smoothing(wide, wide)).astype(np.float32)


_SHAPE_TAPS, _QRS_TAPS = _band(3, 41), _band(5, 15)
_ENVELOPE_TAPS = _smoothing(17, 17).astype(np.float32)


def make_traces(lead: Floats, fs: float) -> Traces:
    slope, usable = _slopes(lead, fs / RATE_HZ)
    envelope = _convolve(np.abs(_convolve(slope, _QRS_TAPS)), _ENVELOPE_TAPS)
    return Traces(_convolve(slope, _SHAPE_TAPS), envelope, slope, usable, _levels(envelope, usable))


@compiled(nogil=True)
def _slopes(x: Floats, step: float) -> tuple[Floats, Mask]:
    """Differences of the means over bins `step` samples wide, centred on multiples of `step`."""
    bins = int((len(x) - 1) / step - 0.5)
    length = (bins // RATE_HZ + 1) * RATE_HZ + 2 * PAD
    slope, usable = np.zeros(length, np.float32), np.zeros(length, np.bool_)
    previous, flat, missing = np.nan, 0, 0
    edge = step / 2 + 0.5
    first = int(edge)
    for j in range(1, bins + 1):
        # Sums are taken above the bin's first sample, so that a constant gives exactly itself.
        base = np.float64(x[first])
        edge = (j + 0.5) * step + 0.5
        last = min(int(edge), len(x) - 1)
        total = (edge - last) * (x[last] - base)
        for i in range(first + 1, last):
            total += x[i] - base
        mean, first = base + total / step, last
        if not abs(mean) < 1e30:
            missing += 1
            continue
        change, previous, at = mean - previous, mean, j + PAD
        if change == 0:
            flat += 1 + missing
        else:
            if flat >= RATE_HZ:  # a flat stretch ends, and its two edges are steps, not beats
                edge_at = at - missing - flat - 3
                slope[edge_at:at], usable[edge_at:at] = 0, False
                change = previous = np.nan
            flat = 0
        if missing <= _BRIDGED and not np.isnan(change):
            for filled in range(at - missing, at + 1):
                slope[filled], usable[filled] = change / (missing + 1), True
        missing = 0
    if flat >= RATE_HZ:
        edge_at = bins + PAD - missing - flat - 2
        slope[edge_at:], usable[edge_at:] = 0, False
    return slope, usable


@compiled(nogil=True, fastmath=True)
def _convolve(x: Floats, taps: Floats) -> Floats:
    result, half = np.zeros(len(x), np.float32), len(taps) // 2
    for start in range(half, len(x) - half, 2048):  # blocks that stay in the cache
        stop = min(start + 2048, len(x) - half)
        target = result[start:stop]
        for k in range(len(taps)):
            source, tap = x[start + half - k : stop + half - k], taps[k]
            for i in range(len(target)):
                target[i] += tap * source[i]
    return result


@compiled(nogil=True, fastmath=True)
def _levels(envelope: Floats, usable: Mask) -> Floats:
    seconds = len(envelope) // RATE_HZ
    peak, mean = np.zeros(seconds, np.float32), np.zeros(seconds, np.float32)
    for second in range(seconds):
        block = envelope[second * RATE_HZ : (second + 1) * RATE_HZ]
        known = usable[second * RATE_HZ : (second + 1) * RATE_HZ]
        top, total, count = np.float32(0), np.float32(0), 0
        for i in range(RATE_HZ):
            top, total, count = max(top, block[i]), total + block[i], count + known[i]
        if count > RATE_HZ // 4:
            peak[second], mean[second] = top, total / count
    levels, scratch = np.zeros((seconds, 4), np.float32), np.empty(_LEVEL_BLOCKS, np.float32)
    for second in range(1, seconds - 1):
        before = _median_peak(peak, second, -1, scratch)
        after = _median_peak(peak, second, 1, scratch)
        levels[second, 0], levels[second, 1] = before or after, after or before
        count = (mean[second - 1] > 0) + (mean[second] > 0) + (mean[second + 1] > 0)
        levels[second, 3] = (mean[second - 1] + mean[second] + mean[second + 1]) / max(count, 1)
    for second in range(seconds):
        for other in range(max(0, second - _FAR_BLOCKS), min(seconds, second + _FAR_BLOCKS + 1)):
            levels[second, 2] = max(levels[second, 2], min(levels[other, 0], levels[other, 1]))
    return levels


@compiled(nogil=True, inline="always")
def _median_peak(peak: Floats, second: int, direction: int, scratch: Floats) -> np.float32:
    """The median height of the nearest two-second spans on one side, looking across gaps."""
    count = 0
    for distance in range(_FAR_BLOCKS):
        at = second + direction * distance
        if count == len(scratch) or not 0 < at < len(peak) - 1:
            break
        if peak[at] > 0:
            value, place = max(peak[at], peak[at + direction]), count
            while place and scratch[place - 1] > value:
                scratch[place] = scratch[place - 1]
                place -= 1
            scratch[place] = value
            count += 1
    return scratch[(count - 1) // 2] if count else np.float32(0)
