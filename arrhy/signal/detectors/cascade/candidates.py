"""Step 2: every bump in the envelope that could be a beat, described without scale or sign."""

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.compiling import compiled
from arrhy.signal.detectors.cascade.traces import PAD, RATE_HZ, Traces

_APART = 12  # a candidate is the envelope's maximum within 96 ms
_REACH = 9  # and its R wave is within 72 ms
#: As shares of the usual beat height; the second holds within a T wave, 440 ms, after a gap.
_LEAST_HEIGHT, _LEAST_AFTER_GAP = 0.07, 0.4
_T_WAVE = 55
#: Where the shape is sampled: densely over the QRS complex, sparsely over the P and T waves.
SHAPE_AT = np.array(
    [-24, -19, -15, -12, -9, -7, -5, -4, -3, -2, -1, 1, 2, 3, 4, 5, 7, 9, 12, 16, 21, 27, 33, 40]
)
_ENVELOPE_AT = np.array([-52, -44, -37, -30, -24, -18, -12, -6, 6, 12, 18, 24, 30, 37, 44, 52])
CANDIDATE_COLUMNS = (
    *(f"shape_at_{offset}" for offset in SHAPE_AT),
    *(f"envelope_at_{offset}" for offset in _ENVELOPE_AT),
    "height_vs_before", "height_vs_after", "height_vs_highest", "height_vs_floor",
    "neighbours_vs_height", "amplitude_vs_height", "roughness", "roughness_around",
)  # fmt: skip
N_FEATURES = len(CANDIDATE_COLUMNS)


@compiled(nogil=True, fastmath=True)
def find_candidates(traces: Traces) -> Ints:
    envelope, levels = traces.envelope, traces.levels
    found, count = np.empty(len(envelope) // _APART + 1, np.int64), 0
    at = PAD
    while at < len(envelope) - PAD:
        height = envelope[at]
        if envelope[at - 1] < height >= envelope[at + 1] and traces.usable[at - 1 : at + 2].all():
            level = levels[at // RATE_HZ]
            # Just after a gap, a low bump is the T wave of a beat that was lost in it.
            least = _LEAST_HEIGHT if traces.usable[at - _T_WAVE : at].all() else _LEAST_AFTER_GAP
            highest = height > least * min(level[0], level[1]) > 0
            for distance in range(2, _APART + 1):
                highest &= envelope[at - distance] < height >= envelope[at + distance]
            if highest:
                found[count] = at
                count += 1
                at += _APART
        at += 1
    return found[:count]


@compiled(nogil=True, fastmath=True)
def describe_candidates(traces: Traces, found: Ints) -> tuple[Floats, Floats]:
    """(features, candidates), and each candidate's signed amplitude."""
    shape, envelope, one = traces.shape, traces.envelope, np.float32(1)
    features = np.empty((N_FEATURES, len(found)), np.float32)
    amplitudes = np.empty(len(found), np.float32)
    for number, at in enumerate(found):
        top, rough = at, np.float32(0)
        for other in range(at - _REACH, at + _REACH + 1):
            top = other if abs(shape[other]) > abs(shape[top]) else top
            rough += abs(traces.fast[other] - traces.fast[other - 1])
        height, level = envelope[at], traces.levels[at // RATE_HZ]
        amplitude = amplitudes[number] = shape[top] if shape[top] else height
        for row, offset in enumerate(SHAPE_AT):
            features[row, number] = min(max(shape[top + offset] / amplitude, -2 * one), 2 * one)
        for row, offset in enumerate(_ENVELOPE_AT):
            features[len(SHAPE_AT) + row, number] = _soft_log_ratio(envelope[at + offset], height)
        before, after, around = np.float32(0), np.float32(0), np.float32(0)
        for distance in range(16, 112, 4):
            before = max(before, envelope[at - distance])
            after = max(after, envelope[at + distance])
            around += abs(traces.fast[at + distance - 64] - traces.fast[at + distance - 65])
        row = len(SHAPE_AT) + len(_ENVELOPE_AT)
        for column in range(4):
            features[row + column, number] = _soft_log_ratio(height, level[column])
        features[row + 4, number] = _soft_log_ratio(max(before, after), height)
        features[row + 5, number] = _soft_log_ratio(abs(amplitude), 4 * height)
        features[row + 6, number] = _soft_log_ratio(rough, 16 * height)
        features[row + 7, number] = _soft_log_ratio(around, 16 * height)
    return features, amplitudes


@compiled(nogil=True, fastmath=True, inline="always")
def _soft_log_ratio(one: np.float32, other: np.float32) -> np.float32:
    """Like the logarithm of a ratio, but bounded and cheap."""
    return np.float32(2) * (one - other) / (one + other + np.float32(1e-35))


@compiled(nogil=True)
def place_peaks(lead: Floats, fs: float, traces: Traces, beats: Ints) -> Ints:
    """Each beat's R wave at the lead's own rate.

    Where R and S are alike, the side that is taller in the neighbouring beats wins, so that the
    mark does not hop between them.
    """
    shape, step = traces.shape, fs / RATE_HZ
    highs, lows = beats.copy(), beats.copy()
    for number, at in enumerate(beats):
        for other in range(at - _REACH, at + _REACH + 1):
            if traces.usable[other - 1] and traces.usable[other] and traces.usable[other + 1]:
                highs[number] = other if shape[other] > shape[highs[number]] else highs[number]
                lows[number] = other if shape[other] < shape[lows[number]] else lows[number]
    lean = (shape[highs] + shape[lows]) / (shape[highs] - shape[lows] + np.float32(1e-35))
    peaks, radius = np.empty(len(beats), np.int64), int(0.8 * step + 0.5)
    for number in range(len(beats)):
        usual = np.sign(lean[max(0, number - 15) : number + 16]).mean()
        sign = 1 if lean[number] + 0.25 * usual > 0 else -1
        top = (highs if sign > 0 else lows)[number]
        # The vertex of a parabola through the top three values gives the time between bins.
        left, middle, right = shape[top - 1], shape[top], shape[top + 1]
        bend = left - 2 * middle + right
        shift = min(max(0.5 * (left - right) / bend, -0.5), 0.5) if sign * bend < 0 else 0.0
        best = centre = min(max(round((top + shift - PAD) * step), 0), len(lead) - 1)
        for sample in range(max(centre - radius, 0), min(centre + radius + 1, len(lead))):
            if np.isfinite(lead[sample]) and not sign * (lead[sample] - lead[best]) <= 0:
                best = sample
        peaks[number] = best
    return peaks
