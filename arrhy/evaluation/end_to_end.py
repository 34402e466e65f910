"""A model's figures at its own detections, where missed and false beats count."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from arrhy.base.spans import inside
from arrhy.evaluation.ec57 import (
    LABELS,
    STANDARD_START_S,
    BeatScore,
    average,
    compare_beats,
    pool,
)
from arrhy.evaluation.metrics import ClassScores, class_scores
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.symbols import BEAT_SYMBOLS, DE_CHAZAL
from arrhy.signal.matching import match_beats


class Standard(BaseModel, frozen=True):
    """By the letter of EC57, with the ec57 class map."""

    from_s: float
    matrix: dict[str, dict[str, int]]
    gross: dict[str, float | None]
    average: dict[str, float | None]


class EndToEnd(BaseModel, frozen=True):
    """`per_class` is over whole records, by the de-chazal map, and excuses no false call."""

    detector: str
    ec57: Standard
    matrix: dict[str, dict[str, int]]
    per_class: dict[str, ClassScores]


class RecordCounts(NamedTuple):
    """The counts of some records: by the standard, and over whole records by the de-chazal map."""

    standard: list[BeatScore]
    whole: BeatScore


def scoring_start_s(durations_s: Iterable[float]) -> float:
    """The standard's five minutes of learning would leave little of a short record."""
    return 0.0 if min(durations_s) < 2 * STANDARD_START_S else STANDARD_START_S


def count_end_to_end(
    records: Iterable[tuple[Reference, Annotations, int]], from_s: float
) -> RecordCounts:
    """From each record's reference, the model's annotations, and its length in samples."""
    standard, whole = [], []
    for reference, found, n_samples in records:
        sides = scored_beats(reference, found)
        standard.append(compare_beats(*sides, reference.fs, from_s, n_samples))
        whole.append(compare_beats(*sides, reference.fs, 0, n_samples, DE_CHAZAL))
    return RecordCounts(standard, pool(whole))


def scored_beats(reference: Reference, found: Annotations) -> tuple[Annotations, Annotations]:
    """Both sides, without what lies outside the annotated extent or on a beat of unknown class."""
    marks = reference.marks
    unknown = np.isin(marks.symbol, BEAT_SYMBOLS) & ~reference.is_classified(marks)
    kept = inside(found.sample, reference.extent)
    if unknown.any() or not reference.conventions.marks_every_beat:
        beats = marks.beats()
        partner = match_beats(beats.sample, found.sample, reference.fs)
        is_known = np.append(reference.is_classified(beats), False)[partner]
        kept &= np.where(partner < 0, reference.could_be_false(found.sample), is_known)
    return marks.take(~unknown), found.take(kept)


def score_end_to_end(parts: Sequence[RecordCounts], from_s: float, detector: str) -> EndToEnd:
    standard = [score for part in parts for score in part.standard]
    gross, whole = pool(standard), pool(part.whole for part in parts)
    return EndToEnd(
        detector=detector,
        ec57=Standard(
            from_s=from_s, matrix=gross.matrix, gross=gross.figures, average=average(standard)
        ),
        matrix=whole.matrix,
        per_class=scores_by_class(whole),
    )


def scores_by_class(score: BeatScore) -> dict[str, ClassScores]:
    counts = score.counts
    return {
        name: class_scores(
            int(counts[i, i]), int(counts[i].sum()), int(counts[:, i].sum()), int(counts.sum())
        )
        for i, name in enumerate(LABELS[:5])
    }
