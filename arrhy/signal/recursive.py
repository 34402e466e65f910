"""Butterworth filters, run forwards and backwards. They give what SciPy's `sosfiltfilt` gives.

Importing scipy.signal takes longer than all else that labelling a strip needs.
"""

from functools import lru_cache

import numpy as np

from arrhy.base.arrays import Array, Floats
from arrhy.base.compiling import compiled

#: The section that passes a signal as it is.
_UNCHANGED = (1, 0, 0, 1, 0, 0)


@lru_cache(maxsize=64)
def butterworth(order: int, low_hz: float, high_hz: float | None, fs: float) -> Array:
    """Second-order sections of a band-pass or, with no upper edge, of a high-pass."""
    prototype = np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))
    low = np.tan(np.pi * low_hz / fs)
    if high_hz is None:
        analogue, zeros, passed = low / prototype, np.ones(order), -1 + 0j
    else:
        high = np.tan(np.pi * high_hz / fs)
        half, centre = prototype * (high - low) / 2, 1j * np.sqrt(low * high)
        spread = np.sqrt(half**2 + centre**2)
        analogue, zeros = np.append(half + spread, half - spread), np.resize([1, -1], 2 * order)
        passed = (1 + centre) / (1 - centre)
    poles = (1 + analogue) / (1 - analogue)  # the bilinear transform
    real = poles[np.abs(poles.imag) < 1e-12]
    pairs = [[pole, pole.conjugate()] for pole in poles[poles.imag >= 1e-12]]
    pairs += [list(real[first : first + 2]) for first in range(0, len(real), 2)]
    sections = np.zeros((len(pairs), 6))
    for section, pair in zip(sections, pairs, strict=True):
        above, below = np.poly(zeros[: len(pair)]), np.poly(pair).real
        gain = abs(np.polyval(below, passed) / np.polyval(above, passed))
        section[: len(above)], section[3 : 3 + len(below)] = gain * above, below
    return sections


def zero_phase(signal: Floats, sections: Array, fs: float) -> Floats:
    """Apply second-order sections forwards and backwards, with two seconds mirrored at each end."""
    if len(signal) < 2:
        return np.zeros(signal.shape, np.float32)
    padding, leads = min(round(2 * fs), len(signal) - 1), signal.reshape(len(signal), -1).T
    filtered = np.empty(leads.shape, np.float32)
    sections = np.vstack([sections, *[_UNCHANGED] * (len(sections) % 2)])
    for lead, target in zip(leads, filtered, strict=True):
        mirrored = (lead[padding:0:-1], lead, lead[-2 : -padding - 2 : -1])
        _there_and_back(padded := np.concatenate(mirrored, dtype=np.float64), sections)
        target[:] = padded[padding:-padding]
    return filtered.T.reshape(signal.shape)


@compiled(nogil=True, fastmath={"contract"})
def _there_and_back(signal: Array, sections: Array) -> None:
    """In place. Each pass starts as if the signal had always been at its first value.

    Sections run two at a time, since one alone leaves the processor waiting for its last output.
    """
    for values in (signal[::1], signal[::-1]):
        for first in range(0, len(sections), 2):
            b0, b1, b2, _, a1, a2 = sections[first]
            d0, d1, d2, _, c1, c2 = sections[first + 1]
            between, near, far = _settled(values[0], sections[first])
            _, next_near, next_far = _settled(between, sections[first + 1])
            for n in range(len(values)):
                x = values[n]
                y = b0 * x + near
                near, far = (b1 * x + far) - a1 * y, b2 * x - a2 * y
                values[n] = z = d0 * y + next_near
                next_near, next_far = (d1 * y + next_far) - c1 * z, d2 * y - c2 * z


@compiled(nogil=True)
def _settled(level: float, section: Array) -> tuple[float, float, float]:
    """A section's output and its two states, after a long time at one input."""
    b0, b1, b2, _, a1, a2 = section
    output = level * (b0 + b1 + b2) / (1 + a1 + a2)
    return output, output - b0 * level, b2 * level - a2 * output
