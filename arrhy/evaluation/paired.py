"""Two models on the same patients: the difference in each figure, and where it comes from."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from arrhy.base.arrays import Floats
from arrhy.evaluation.bootstrap import Interval, resampled_totals
from arrhy.evaluation.end_to_end import BEAT_CLASSES, WAVE_FINDINGS, RecordCounts
from arrhy.records.labels.episodes import EPISODE_KINDS
from arrhy.records.labels.rhythms import RHYTHM_KINDS

_FINDINGS = tuple(dict.fromkeys([*BEAT_CLASSES, *EPISODE_KINDS, *RHYTHM_KINDS, *WAVE_FINDINGS]))
_MOST_RECORDS = 10


class Difference(BaseModel, frozen=True):
    """F1 of the first model and of the second. `interval` holds 95% of the second less the first,
    when the patients are resampled for both alike; there is none for a single patient."""

    a: float
    b: float
    difference: float
    interval: Interval | None
    #: The reference's beats or waves, or its seconds.
    support: float


class RecordDifference(BaseModel, frozen=True):
    """Each model's missed and false ones, of the finding in which they differ most on this record."""

    record: str
    finding: str
    a_errors: float
    b_errors: float


def paired_differences(
    a: Sequence[RecordCounts], b: Sequence[RecordCounts]
) -> dict[str, Difference]:
    """For each finding that the reference has. Both are of the same records, in one order."""
    counts, patients = _counts(a, b), [record.patient for record in a]
    totals, draws = counts.sum(axis=0), resampled_totals(counts, patients)
    found = {}
    for place, name in enumerate(_FINDINGS):
        if support := totals[0, place, 1]:
            first, second = _f1(totals[:, place]).tolist()
            own = draws[draws[:, 0, place, 1] > 0, :, place]
            bounds = np.percentile(np.diff(_f1(own)), [2.5, 97.5]).tolist()
            interval = (bounds[0], bounds[1]) if len(set(patients)) > 1 else None
            found[name] = Difference(
                a=first, b=second, difference=second - first, interval=interval, support=support
            )
    return found


def most_different(a: Sequence[RecordCounts], b: Sequence[RecordCounts]) -> list[RecordDifference]:
    right, true, called, _ = np.moveaxis(_counts(a, b), -1, 0)
    errors = true + called - 2 * right
    gaps = np.abs(errors[:, 1] - errors[:, 0])
    gaps[:, _FINDINGS.index("N")] = 0  # it only mirrors the other classes
    return [
        RecordDifference(
            record=a[n].record,
            finding=_FINDINGS[own],
            a_errors=errors[n, 0, own],
            b_errors=errors[n, 1, own],
        )
        for n in np.argsort(-gaps.max(axis=1), kind="stable")[:_MOST_RECORDS].tolist()
        for own in [int(gaps[n].argmax())]
        if gaps[n, own]
    ]


def _counts(a: Sequence[RecordCounts], b: Sequence[RecordCounts]) -> Floats:
    """(records, both models, findings, 4)."""
    return np.array(
        [
            [[side.counts_of(n) for n in _FINDINGS] for side in pair]
            for pair in zip(a, b, strict=True)
        ],
        float,
    )


def _f1(counts: Floats) -> Floats:
    return 2 * counts[..., 0] / np.maximum(counts[..., 1] + counts[..., 2], 1e-9)
