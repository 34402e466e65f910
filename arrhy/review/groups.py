"""`arrhy.group_beats`: groups of beats that one decision can settle."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints, Mask
from arrhy.base.errors import InputError
from arrhy.base.threads import one_thread
from arrhy.holter.findings.tables import Findings
from arrhy.records.recording import Recording
from arrhy.review.beat_features import beat_timing, beat_waves
from arrhy.review.clustering import bisecting_k_means, two_means

#: The most groups for a recording of so many hours, and in between by the logarithm of its length.
_HOURS, _MOST_GROUPS = (0.55, 24.0), (20, 60)
#: How much each feature counts in the distance between beats. Chosen on training patients.
_SCALES = {
    "p": 0.5, "qrs": 1.0, "t": 0.5, "prematurity": 1.0, "pause": 0.7, "rate": 0.7, "interval": 0.5,
    "doubt": 0.7,
}  # fmt: skip
#: A beat weighs as its doubt to this power, so that groups are finest where the model is unsure.
_DOUBT_POWER = 1.3
#: Doubt that is added to the model's own: for any beat, and for an N beat that is clearly early.
_LEAST_DOUBT, _EARLY_DOUBT = 0.006, 0.01


def group_beats(recording: Any, findings: Findings, *, most: int | None = None) -> Ints:
    """Sort a recording's beats into groups that are alike in shape, timing and label.

    A reviewer can then confirm or correct a whole group at once. Starting from one group for each
    label, it keeps splitting the group whose doubtful beats differ most, by weighted k-means.

    Args:
        recording: What was given to `arrhy.annotate`.
        findings: What it returned.
        most: The most groups. By default 20 up to half an hour, rising to 60 for a day or more.
            There is at least one for each label.

    Returns:
        An integer for each of `findings.beats`. Groups count from 0, the most doubtful first.

    Raises:
        InputError: If the findings are not of this recording.

    Example:
        >>> import arrhy
        >>> from arrhy.synthetic.cohort import simulate_record
        >>> signal = simulate_record(seed=4, fs=250).signal
        >>> findings = arrhy.annotate(signal, fs=250)
        >>> groups = group_beats(signal, findings)
        >>> labels = [set(findings.beats.label[groups == n].tolist()) for n in range(groups.max() + 1)]
        >>> {len(own) for own in labels}, labels[np.bincount(groups).argmax()]
        ({1}, {'N'})
    """
    recording, channels = _analysed(recording, findings)
    beats = findings.beats
    if not len(beats):
        return np.empty(0, np.int64)
    if most is None:
        hours = recording.duration_s / 3600
        most = int(np.interp(np.log(hours), np.log(_HOURS), _MOST_GROUPS))
    with one_thread():
        parts = beat_waves(recording, channels, beats["sample"]) | beat_timing(beats["sample"])
        return _group(parts, beats["label"], beats["confidence"], most)


def _group(parts: dict[str, Floats], label: Array, confidence: Floats, most: int) -> Ints:
    doubt = np.clip(1 - confidence, 0, 1) + _LEAST_DOUBT
    is_early = np.maximum(-parts["interval"][:, 0], 0) * (label == "N")
    weight = ((doubt + _EARLY_DOUBT * is_early) ** _DOUBT_POWER).astype(np.float32)
    points = _points(parts | {"doubt": np.log(doubt)[:, None]})
    groups = bisecting_k_means(points, weight, np.unique(label, return_inverse=True)[1], most)
    mean_doubt = np.bincount(groups, doubt) / np.bincount(groups)
    return np.argsort(np.argsort(-mean_doubt, kind="stable"))[groups]


def split_group(recording: Recording, channels: Sequence[int], sample: Ints, own: Mask) -> Mask:
    """The smaller of the two most different parts of the beats `own`, for a group that is mixed."""
    timing = {name: values[own] for name, values in beat_timing(sample).items()}
    waves = {name: values[own] for name, values in beat_waves(recording, channels, sample).items()}
    side = two_means(_points(waves | timing), np.ones(own.sum(), np.float32))
    return side if side.mean() <= 0.5 else ~side


def _points(parts: dict[str, Floats]) -> Floats:
    return np.hstack([_SCALES[name] * values for name, values in parts.items()], dtype=np.float32)


def _analysed(given: Any, findings: Findings) -> tuple[Recording, Sequence[int]]:
    """The recording at the rate of the findings, and the channels of their leads."""
    if not isinstance(given, Recording):
        from arrhy.holter.annotate import as_recording

        given = as_recording(given, findings.fs)
    for each in (given, *given.other_rates):
        is_long_enough = findings.beats["sample"].max(initial=-1) < each.n_samples
        is_alike = abs(each.fs / findings.fs - 1) < 1e-3 and set(findings.leads) <= set(each.leads)
        if is_alike and is_long_enough:
            return each, findings.channels or [each.leads.index(name) for name in findings.leads]
    raise InputError("These findings are not of this recording: its rate, leads or length differ.")
