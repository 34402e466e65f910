"""Waves against the marks that people made: one by one, and by each record's median intervals."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import BaseModel

from arrhy.base.spans import inside
from arrhy.evaluation.metrics import ratio
from arrhy.records.labels.wave_marks import MarkedWaves
from arrhy.signal.matching import MATCH_WINDOW_S, match_beats
from arrhy.signal.wave_table import beat_intervals

#: Two waves are the same if their peaks lie this close.
MATCH_S = 0.075
#: A record's median is right if it is this close to the reference's.
LIMITS_MS = {"pr_ms": 20, "qrs_ms": 20, "qt_ms": 30}
_FEWEST_BEATS, _TICKS_HZ = 3, 10_000


class IntervalScores(BaseModel, frozen=True):
    """Of the records whose reference has this interval. One that gave none is not within the limit."""

    records: int
    limit_ms: float
    within_limit: float | None
    median_error_ms: float | None


def count_waves(truth: MarkedWaves, found: np.recarray) -> dict[str, tuple[int, int, int]]:
    """For each kind that was marked: the waves on both sides, in the reference, and called."""
    counts = {}
    for kind in truth.kinds:
        true_s, called_s = (side["peak_s"][side["kind"] == kind] for side in (truth.waves, found))
        true, marked = (np.round(s * _TICKS_HZ).astype(np.int64) for s in (true_s, called_s))
        is_right = match_beats(true, marked, _TICKS_HZ * MATCH_S / MATCH_WINDOW_S) >= 0
        called = is_right | inside(called_s, truth.known_s)
        counts[kind] = int(is_right.sum()), len(true_s), int(called.sum())
    return counts


def interval_errors(
    truth: MarkedWaves, found: Mapping[str, float | None]
) -> dict[str, float | None]:
    """For each interval that the reference has; None where none was measured."""
    errors = {}
    for name, values in beat_intervals(truth.waves).items():
        if np.isfinite(values).sum() >= _FEWEST_BEATS:
            median = found.get(name)
            errors[name] = (
                None if median is None else round(median - float(np.nanmedian(values)), 1)
            )
    return errors


def score_intervals(by_record: Sequence[Mapping[str, float | None]]) -> dict[str, IntervalScores]:
    scores = {}
    for name, limit_ms in LIMITS_MS.items():
        if errors := [own[name] for own in by_record if name in own]:
            measured = np.array([error for error in errors if error is not None])
            scores[name] = IntervalScores(
                records=len(errors),
                limit_ms=limit_ms,
                within_limit=ratio(int((np.abs(measured) <= limit_ms).sum()), len(errors)),
                median_error_ms=float(np.median(measured)) if len(measured) else None,
            )
    return scores
