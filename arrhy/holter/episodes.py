"""Episodes that follow from the beats alone: runs and pauses."""

import numpy as np

from arrhy.base.arrays import Array, Ints, Mask
from arrhy.base.spans import merge, overlap, runs_of

PAUSE_S = 2.0
#: Longer than this without a beat, a loose electrode is far likelier than a stopped heart.
LONGEST_PAUSE_S = 60.0
TACHYCARDIA_BPM = 100.0
_MUCH_UNREADABLE = 0.2


def unbroken(sample: Ints, breaks: Ints) -> Mask:
    """For each interval between beats, whether none of `breaks` falls in it."""
    return overlap(np.column_stack([sample[:-1], sample[1:]]), breaks) == 0


def beat_runs(sample: Ints, label: Array, kind: str, fs: float, breaks: Ints) -> Ints:
    """Each run of two or more beats of a class, as a span of beat numbers."""
    return runs_of(_linked(sample, label, kind, fs, breaks)) + np.array([0, 1])


def tachycardias(sample: Ints, label: Array, kind: str, fs: float, breaks: Ints) -> Ints:
    """From first beat to last, wherever every three of a class in a row are above 100 a minute."""
    linked = _linked(sample, label, kind, fs, breaks)
    fast = TACHYCARDIA_BPM * (sample[2:] - sample[:-2]) < 2 * 60 * fs
    first = np.flatnonzero(linked[:-1] & linked[1:] & fast)
    return merge(np.column_stack([sample[first], sample[first + 2]]))


def _linked(sample: Ints, label: Array, kind: str, fs: float, breaks: Ints) -> Mask:
    alike = (label[:-1] == kind) & (label[1:] == kind) & (np.diff(sample) <= PAUSE_S * fs)
    return alike & unbroken(sample, breaks)


def pauses(sample: Ints, fs: float, breaks: Ints) -> Ints:
    """From beat to beat, where over two seconds of readable signal lie between."""
    long = (np.diff(sample) > PAUSE_S * fs) & unbroken(sample, breaks)
    return np.column_stack([sample[:-1][long], sample[1:][long]])


def unreadable_warnings(unreadable: Ints, n_samples: int) -> list[str]:
    """One if much of a recording is unreadable; else none."""
    lost = np.diff(unreadable).sum() / n_samples
    return (
        [f"{lost:.0%} of it is unreadable, and has no labels."] if lost > _MUCH_UNREADABLE else []
    )
