"""Episodes that follow from the beats alone: runs and pauses."""

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints, Mask
from arrhy.base.spans import at_least, merge, overlap, runs_of
from arrhy.holter.findings import CLASSES

PAUSE_S = 2.0
#: Longer than this without a beat, a loose electrode is far likelier than a stopped heart.
LONGEST_PAUSE_S = 60.0
TACHYCARDIA_BPM = 100.0
_MUCH_UNREADABLE = 0.2
#: Below this probability of V, a beat keeps its own label in a ventricular run.
_MAY_BE_V = 0.1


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


def ventricular_runs(sample: Ints, probabilities: Floats, fs: float) -> Mask:
    """The beats that may be V, in fast runs of three or more ectopic beats that mostly are."""
    ectopic = 1 - probabilities[:, CLASSES.index("N")]
    ventricular, found = probabilities[:, CLASSES.index("V")], np.zeros(len(sample), bool)
    is_fast = TACHYCARDIA_BPM * np.diff(sample) < 60 * fs
    for first, last in at_least(runs_of(is_fast & (ectopic[:-1] > 0.5) & (ectopic[1:] > 0.5)), 2):
        own = slice(first, last + 1)
        found[own] = ventricular[own].sum() > ectopic[own].sum() / 2
    return found & (ventricular > _MAY_BE_V)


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
