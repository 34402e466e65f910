"""PR, QRS and QT: medians over a recording's usual beats."""

from itertools import pairwise

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints, Mask
from arrhy.base.spans import inside
from arrhy.holter.findings.episodes import BREAKS, Spans, of_kinds
from arrhy.holter.findings.tables import INTERVALS, Measured
from arrhy.records.labels.beat_runs import unbroken

#: The rhythms in which a P wave leads to the beat after it.
CONDUCTED = ("sinus", "bigeminy", "trigeminy", "AVB2")
#: A median needs so many beats, and this share of those that could have given one.
_FEWEST_BEATS, _LEAST_SHARE = 3, 0.25
_TREND_POINTS, _SHORTEST_TREND_STEP_S = 48, 60


def usual_label(label: Array) -> str:
    """That of the N beats, or of the paced ones if there are more of those."""
    return "Q" if (label == "Q").sum() > (label == "N").sum() else "N"


def measure_intervals(
    sample: Ints, label: Array, measures: Floats, rhythms: Spans, fs: float, n_samples: int
) -> Measured:
    """`measures` is (beats, MEASURES)."""
    is_usual = label == usual_label(label)
    pr_ms, qrs_ms, qt_ms, onset_ms = measures.T
    rr_s = np.full(len(sample), np.nan)
    rr_s[1:] = np.where(unbroken(sample, of_kinds(rhythms, *BREAKS)), np.diff(sample) / fs, np.nan)
    # The pause after an ectopic beat would make QTc too short, unless there is nothing else.
    after_usual = is_usual & np.roll(is_usual, 1)
    columns = [
        (pr_ms, is_usual & inside(sample, of_kinds(rhythms, *CONDUCTED))),
        (qrs_ms, is_usual),
        (qt_ms, is_usual),
        (qt_ms / np.cbrt(rr_s), after_usual if after_usual.sum() > _FEWEST_BEATS else is_usual),
    ]
    points = int(min(_TREND_POINTS, n_samples / fs // _SHORTEST_TREND_STEP_S))
    edges = np.searchsorted(sample, np.linspace(0, n_samples, points + 1))
    parts = [slice(start, stop) for start, stop in pairwise(edges)]
    return Measured(
        intervals={name: _median(*column) for name, column in zip(INTERVALS, columns, strict=True)},
        trend={
            name: [_median(values[part], beats[part]) for part in parts]
            for name, (values, beats) in zip(INTERVALS, columns, strict=True)
        },
        onset_ms=_median(onset_ms, is_usual),
    )


def _median(values: Floats, beats: Mask) -> float | None:
    known = values[beats & np.isfinite(values)]
    is_enough = len(known) >= max(_FEWEST_BEATS, _LEAST_SHARE * beats.sum())
    return float(round(np.median(known))) if is_enough else None
