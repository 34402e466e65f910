"""What follows from labelled beats alone, a model's or a reference's: runs and pauses."""

import numpy as np

from arrhy.base.arrays import Array, Ints, Mask
from arrhy.base.spans import at_least, merge, overlap, runs_of, subtract

PAUSE_S = 2.0
#: The least for a pause that the recording ends in.
FINAL_PAUSE_S = 3.0
TACHYCARDIA_BPM = 100.0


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


def slow_runs(sample: Ints, label: Array, fs: float, breaks: Ints) -> Ints:
    """From first beat to last, wherever three V beats in a row are no tachycardia."""
    linked = _linked(sample, label, "V", fs, breaks)
    slow = TACHYCARDIA_BPM * (sample[2:] - sample[:-2]) >= 2 * 60 * fs
    first = np.flatnonzero(linked[:-1] & linked[1:] & slow)
    return merge(np.column_stack([sample[first], sample[first + 2]]))


def patterns(sample: Ints, label: Array, period: int, fs: float, breaks: Ints) -> Ints:
    """Where every second beat is ventricular three times or more, or every third beat four times.
    Each starts and ends halfway to the beat outside it."""
    ectopic = np.flatnonzero((label == "V") | (label == "F"))
    is_in_step = (np.diff(ectopic) == period) & unbroken(sample[ectopic], breaks)
    first, last = ectopic[at_least(runs_of(is_in_step), period)].T
    before, after = (sample.take(beats, mode="clip") for beats in (first - 1, last + 1))
    return subtract(
        merge(np.column_stack([before + sample[first], sample[last] + after + 1]) // 2), breaks
    )


def _linked(sample: Ints, label: Array, kind: str, fs: float, breaks: Ints) -> Mask:
    alike = (label[:-1] == kind) & (label[1:] == kind) & (np.diff(sample) <= PAUSE_S * fs)
    return alike & unbroken(sample, breaks)


def pauses(sample: Ints, fs: float, breaks: Ints) -> Ints:
    """From beat to beat, where over two seconds of readable signal lie between."""
    long = (np.diff(sample) > PAUSE_S * fs) & unbroken(sample, breaks)
    return np.column_stack([sample[:-1][long], sample[1:][long]])


def final_pause(sample: Ints, fs: float, breaks: Ints, n_samples: int) -> Ints:
    """From the last beat to the end, if that is long and readable: one span, or none."""
    spans = np.column_stack([sample[-1:], np.full(len(sample[-1:]), n_samples)])
    return at_least(spans[overlap(spans, breaks) == 0], FINAL_PAUSE_S * fs)
