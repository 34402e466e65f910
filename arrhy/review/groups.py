"""`arrhy.group_beats`: groups of beats that one decision can settle."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints, Mask
from arrhy.base.errors import InputError
from arrhy.base.threads import one_thread
from arrhy.holter.findings import Findings
from arrhy.records.recording import Recording
from arrhy.review.beat_features import beat_timing, beat_waves

#: The most groups for a recording of so many hours, and in between by the logarithm of its length.
_HOURS, _MOST_GROUPS = (0.55, 24.0), (20, 60)
#: How much each feature counts in the distance between beats. Chosen on training patients.
WEIGHTS = {
    "p": 0.5, "qrs": 1.0, "t": 0.5, "prematurity": 1.0, "pause": 0.7, "rate": 0.7, "doubt": 0.7,
}  # fmt: skip
#: A beat weighs as its doubt to this power, so that groups are finest where the model is unsure.
DOUBT_POWER = 1.0
LEAST_DOUBT = 0.002
#: A group that is this tight is not worth a second decision.
_LEAST_SCATTER = 0.25
_MOST_FITTED, _STEPS = 2000, 8


def group_beats(recording: Any, findings: Findings, *, most: int | None = None) -> Ints:
    """Sort a recording's beats into groups that are alike in shape, timing and label.

    A reviewer can then confirm or correct a whole group at once. Starting from one group for each
    label, the group whose doubtful beats differ most is split in two by k-means, again and again.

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
        >>> len(groups) == len(findings.beats), set(findings.beats.label[groups == groups.max()])
        (True, {np.str_('N')})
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
        return bisect(parts, beats["label"], beats["confidence"], most)


def bisect(parts: dict[str, Floats], label: Array, confidence: Floats, most: int) -> Ints:
    """The groups, from each beat's waves and timing."""
    doubt = np.clip(1 - confidence, 0, 1) + LEAST_DOUBT
    points = _points(parts | {"doubt": np.log(doubt)[:, None]})
    weight = (doubt**DOUBT_POWER).astype(np.float32)
    groups = [np.flatnonzero(label == name) for name in np.unique(label)]
    scatters = [_scatter(points[own], weight[own]) for own in groups]
    while len(groups) < most and max(scatters) > _LEAST_SCATTER:
        own = groups[worst := int(np.argmax(scatters))]
        side = two_means(points[own], weight[own])
        if side.all() or not side.any():
            scatters[worst] = 0
            continue
        groups[worst : worst + 1] = halves = own[side], own[~side]
        scatters[worst : worst + 1] = (_scatter(points[half], weight[half]) for half in halves)
    numbers = np.empty(len(label), np.int64)
    for number, own in enumerate(sorted(groups, key=lambda own: -doubt[own].mean())):
        numbers[own] = number
    return numbers


def split_group(recording: Recording, channels: Sequence[int], sample: Ints, own: Mask) -> Mask:
    """One of the two most different halves of the beats `own`, for a group that looks mixed."""
    timing = {name: values[own] for name, values in beat_timing(sample).items()}
    waves = {name: values[own] for name, values in beat_waves(recording, channels, sample).items()}
    side = two_means(_points(waves | timing), np.ones(own.sum(), np.float32))
    return side if side.mean() <= 0.5 else ~side


def two_means(points: Floats, weight: Floats) -> Mask:
    """Weighted k-means with two centres, started from a cut across the main axis."""
    fitted, share = points, weight / weight.sum()
    if len(points) > _MOST_FITTED:  # an even sample by weight stands for them all
        steps = (np.arange(_MOST_FITTED) + 0.5) / _MOST_FITTED
        fitted = points.take(np.searchsorted(np.cumsum(share, dtype=float), steps), 0, mode="clip")
        share = np.full(_MOST_FITTED, 1 / _MOST_FITTED, np.float32)
    middle = share @ fitted
    axis = np.linalg.eigh(((fitted - middle).T * share) @ (fitted - middle))[1][:, -1]
    for _ in range(_STEPS):
        side = fitted @ axis > middle @ axis
        if side.all() or not side.any():
            break
        one, other = (share[own] @ fitted[own] / share[own].sum() for own in (side, ~side))
        axis, middle = one - other, (one + other) / 2
    return np.asarray(points @ axis > middle @ axis)


def _points(parts: dict[str, Floats]) -> Floats:
    return np.hstack([WEIGHTS[name] * values for name, values in parts.items()], dtype=np.float32)


def _scatter(points: Floats, weight: Floats) -> float:
    centre = weight @ points / weight.sum()
    squares = weight @ np.einsum("bf,bf->b", points, points)
    return float(squares - weight.sum() * (centre @ centre)) if len(points) > 1 else 0.0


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
