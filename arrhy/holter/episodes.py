"""Episodes that follow from the beats alone: runs and pauses."""

import numpy as np

from arrhy.arrays import Array, Ints, Mask
from arrhy.signal.spans import overlap, runs_of

PAUSE_S = 2.0
#: Longer than this without a beat, a loose electrode is far likelier than a stopped heart.
LONGEST_PAUSE_S = 60.0
TACHYCARDIA_BPM = 100.0


def unbroken(sample: Ints, breaks: Ints) -> Mask:
    """For each interval between beats, whether none of `breaks` falls in it."""
    return overlap(np.column_stack([sample[:-1], sample[1:]]), breaks) == 0


def beat_runs(sample: Ints, label: Array, kind: str, fs: float, breaks: Ints) -> Ints:
    """(n, 2): the first and last beat of each run of two or more of a class."""
    linked = (label[:-1] == kind) & (label[1:] == kind) & (np.diff(sample) <= PAUSE_S * fs)
    return runs_of(linked & unbroken(sample, breaks))


def tachycardias(sample: Ints, label: Array, kind: str, fs: float, breaks: Ints) -> Ints:
    """Three or more beats of a class in a row, above 100 a minute, from the first to the last."""
    runs = beat_runs(sample, label, kind, fs, breaks)
    intervals, spans = runs[:, 1] - runs[:, 0], sample[runs]
    fast = 60 * fs * intervals > TACHYCARDIA_BPM * (spans[:, 1] - spans[:, 0])
    return spans[(intervals >= 2) & fast]


def pauses(sample: Ints, fs: float, breaks: Ints) -> Ints:
    """From beat to beat, where over two seconds of readable signal lie between."""
    long = (np.diff(sample) > PAUSE_S * fs) & unbroken(sample, breaks)
    return np.column_stack([sample[:-1][long], sample[1:][long]])
