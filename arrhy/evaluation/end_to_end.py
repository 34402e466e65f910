"""A model's figures at its own detections, where missed and false beats count."""

from collections.abc import Sequence

from pydantic import BaseModel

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
from arrhy.records.labels.symbols import DE_CHAZAL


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


def score_end_to_end(
    records: Sequence[tuple[float, int, Annotations, Annotations]], detector: str
) -> EndToEnd:
    """From each record's rate, length in samples, reference annotations and the model's annotations."""
    # The standard's five minutes of learning would leave little of a short record.
    short = any(n / fs < 2 * STANDARD_START_S for fs, n, _, _ in records)
    from_s = 0.0 if short else STANDARD_START_S
    standard = [compare_beats(r, t, fs, from_s, n) for fs, n, r, t in records]
    whole = pool(compare_beats(r, t, fs, 0, n, DE_CHAZAL) for fs, n, r, t in records)
    gross = pool(standard)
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
