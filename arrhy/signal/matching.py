"""One-to-one pairing of two series of beats, by the rule of ANSI/AAMI EC57."""

import numpy as np

from arrhy.base.arrays import Ints
from arrhy.base.compiling import compiled

MATCH_WINDOW_S = 0.15
_NEVER = 2**60


def match_window(fs: float) -> int:
    """The match window in samples."""
    return int(MATCH_WINDOW_S * fs + 0.5)


def match_beats(reference: Ints, test: Ints, fs: float) -> Ints:
    """For each test beat, the index of its reference beat, or -1. Both must be sorted."""
    end = np.array([_NEVER, _NEVER])
    padded = [np.concatenate([np.asarray(beats, np.int64), end]) for beats in (reference, test)]
    return _pair(padded[0], padded[1], match_window(fs))


@compiled()
def _pair(reference: Ints, test: Ints, window: int) -> Ints:
    partner = np.full(len(test) - 2, -1, np.int64)
    r = t = 0
    while reference[r] < _NEVER and test[t] < _NEVER:
        if test[t] < reference[r]:
            paired = _belong_together(test[t], test[t + 1], reference[r], reference[r + 1], window)
            if not paired:
                t += 1
        else:
            paired = _belong_together(reference[r], reference[r + 1], test[t], test[t + 1], window)
            if not paired:
                r += 1
        if paired:
            partner[t] = r
            r += 1
            t += 1
    return partner


@compiled()
def _belong_together(early: int, next_early: int, late: int, next_late: int, window: int) -> bool:
    rival = abs(late - next_early)
    return late - early <= window and (late - early < rival or abs(next_late - next_early) < rival)
