"""Square pulses that no heart makes: a channel of triggers or marks, and a cart's calibration."""

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.compiling import compiled
from arrhy.base.spans import runs_of

#: A calibration pulse rises within the first time, and then stays level for between the other two.
_EDGE_S, _SHORTEST_S, _LONGEST_S = 0.008, 0.075, 0.52
#: As shares of its height: how far its top, and the line beside it, may stray.
_LEVEL, _BESIDE_S = 0.12, 0.03
#: Its least height as a share of the lead's range, and the rate below which a T wave looks like one.
_SMALLEST, _LOWEST_HZ = 0.15, 90
_FEWEST_PULSES = 6


def is_pulse_train(lead: Floats) -> bool:
    """Whether a stretch only jumps between a few levels. An ECG passes through all that lie between."""
    values = lead[np.isfinite(lead)]
    if len(values) < 2 or not (span := np.ptp(values)):
        return False
    steps = np.abs(np.diff(values))
    if (steps == 0).mean() > 0.7 and np.median(steps[steps > 0]) > 0.15 * span:
        return True
    # Through an analogue input, its two levels have some noise on them.
    away = values - np.median(values)
    away = away * np.sign(away[np.abs(away).argmax()])
    away = away / np.median(away[away > away.max() / 2])
    at_the_top = np.abs(away - 1) < 0.1
    between = ~at_the_top & (np.abs(away) > 0.1)
    # An ECG that goes to its rail does so only now and then.
    is_repeated = len(runs_of(at_the_top)) >= _FEWEST_PULSES
    return bool(between.sum() < at_the_top.sum() / 2 and at_the_top.mean() > 0.002 and is_repeated)


def without_calibration_pulses(signal: Floats, fs: float) -> Floats:
    """(samples, leads), with the line before each pulse carried on under it."""
    cleaned, edge = signal, max(round(_EDGE_S * fs), 2)
    for number, lead in enumerate(signal.T if fs >= _LOWEST_HZ else ()):
        head = lead[: 60 * round(fs)]
        if len(head := head[np.isfinite(head)]) < 2:
            continue
        least = float(max(8 * np.abs(np.diff(head)).mean(), _SMALLEST * np.ptp(head)))
        own = np.require(lead, np.float32, ["C", "W"])
        shortest, longest, beside = (round(s * fs) for s in (_SHORTEST_S, _LONGEST_S, _BESIDE_S))
        for start, stop in _find_pulses(own, edge, shortest, longest, beside, least).tolist():
            cleaned = np.copy(signal) if cleaned is signal else cleaned
            cleaned[start:stop, number] = lead[start]
    return cleaned


@compiled(nogil=True)
def _find_pulses(
    lead: Floats, edge: int, shortest: int, longest: int, beside: int, least: float
) -> Ints:
    """From before the rise to after the fall. One may be cut off by the end of the recording."""
    found, count, at = np.empty((len(lead) // shortest + 1, 2), np.int64), 0, 1
    while at < len(lead) - edge - beside:
        base, top = lead[at], lead[at + edge]
        if abs(top - base) > least:
            slack = _LEVEL * abs(top - base)
            stop = at + edge + _held(lead, at + edge, 1, top, slack, longest)
            is_cut = stop + edge + beside > len(lead) and stop - at > edge + beside
            is_pulse = is_cut or (
                shortest <= stop - at < longest
                and _held(lead, stop + edge, 1, base, 2 * slack, beside) == beside
            )
            if is_pulse and _held(lead, at, -1, base, slack, beside) >= min(beside, at):
                found[count, 0], found[count, 1] = at, min(stop + edge, len(lead))
                count += 1
                at = max(stop + edge, at + shortest)
        at += 1
    return found[:count]


@compiled(nogil=True)
def _held(lead: Floats, at: int, way: int, level: float, slack: float, most: int) -> int:
    """For how many samples a lead stays near a level."""
    count = 0
    while count < most and 0 <= at + way * count < len(lead):
        if not abs(lead[at + way * count] - level) <= slack:
            break
        count += 1
    return count
