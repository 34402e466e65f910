"""Polyphase resampling. It gives what SciPy's resample_poly gives, several times sooner."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.compiling import compiled

_RATE_TOLERANCE = 0.003


def resample(signal: Floats, fs: float, rate_hz: float) -> tuple[Floats, float]:
    """The signal within 0.3% of `rate_hz`, and the exact ratio of the new rate to the old.

    Positions must be converted by that ratio, never by `rate_hz`.
    """
    # Small terms keep the filter short. A high `fs` needs a larger denominator to come near at all.
    ratio = Fraction(rate_hz / fs).limit_denominator(200)
    if abs(ratio * fs / rate_hz - 1) > _RATE_TOLERANCE:
        ratio = Fraction(rate_hz / fs).limit_denominator(200 * math.ceil(fs / rate_hz))
    if ratio == 1:
        return signal, 1.0
    up, down = ratio.as_integer_ratio()
    branches, leads = _branches(up, down), signal.reshape(len(signal), -1).T
    changed = np.empty((len(leads), -(-len(signal) * up // down)), np.float32)
    for lead, target in zip(leads, changed, strict=True):
        # The branches differ slightly in gain, which would turn an offset into ripple.
        level = lead.mean(dtype=np.float64)
        centred = np.subtract(lead, level, dtype=lead.dtype).astype(np.float32, copy=False)
        _filter(np.pad(centred, branches.shape[1] // 2, "edge"), branches, down, target)
        target += np.float32(level)
    return changed.T.reshape(-1, *signal.shape[1:]), float(ratio)


@cache
def _branches(up: int, down: int) -> Floats:
    """(up, taps): the weights of the inputs around an output, for each phase between inputs."""
    half = 10 * max(up, down)
    taps = np.sinc(np.arange(-half, half + 1) / max(up, down)) * np.kaiser(2 * half + 1, 5.0)
    taps *= up / taps.sum()
    reach = 8 * -(-(half // up + 2) // 8)  # whole vector registers
    index = half + np.arange(up)[:, None] - up * np.arange(-reach, reach)
    return np.where((index >= 0) & (index < len(taps)), taps.take(index, mode="clip"), 0).astype(
        np.float32
    )


@compiled(nogil=True, fastmath=True)
def _filter(padded: Floats, branches: Floats, down: int, target: Floats) -> None:
    up, width = branches.shape
    start = phase = 0
    for n in range(len(target)):
        inputs, weights, total = padded[start : start + width], branches[phase], np.float32(0)
        for i in range(width):
            total += inputs[i] * weights[i]
        target[n] = total
        start, phase = start + down // up, phase + down % up
        if phase >= up:
            start, phase = start + 1, phase - up
