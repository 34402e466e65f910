"""From each sample's probability of lying in a wave to a table of waves, and to their intervals."""

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.spans import at_least, merge, runs_of
from arrhy.records.labels.wave_marks import WAVE_COLUMNS, WAVE_KINDS

_SHORTEST_S = {"P": 0.03, "QRS": 0.03, "T": 0.05, "spike": 0.0}
#: As a share of the height of the beats.
_FLATTEST_P = 0.015
#: Two parts of one wave may lie this far apart.
_NOTCH_S = 0.02
#: The points of a wave among which its peak is sought.
_POINTS = 41
#: From the start of a QRS complex. A wave outside these limits, or past the next beat, is not its own.
_P_START_S, _T_END_S = (-0.8, -0.06), (0.2, 1.2)


def wave_edges(probability: Floats, kind: str, fs: float) -> Floats:
    """(waves, 2) in samples. They lie between samples, where the probability crosses a half."""
    spans = merge(runs_of(probability > 0.5), _NOTCH_S * fs)
    first, stop = at_least(spans, _SHORTEST_S[kind] * fs).T
    padded = np.pad(probability, 1)
    start = first - (padded[first + 1] - 0.5) / (padded[first + 1] - padded[first])
    end = stop - 1 + (padded[stop] - 0.5) / (padded[stop] - padded[stop + 1])
    return np.column_stack([start, end]).clip(0, len(probability) - 1)


def wave_table(probabilities: Floats, fs: float, leads: Floats | None = None) -> np.recarray:
    """From (WAVE_KINDS, samples), in time order.

    A wave's peak is where one of the (leads, samples) is furthest from the line between its edges.
    A P wave that is too flat to see in any of them is left out. Without them, a peak is the middle.
    """
    edges = [
        wave_edges(own, kind, fs) for kind, own in zip(WAVE_KINDS, probabilities, strict=False)
    ]
    kinds, (start, end) = (
        np.repeat(WAVE_KINDS[: len(edges)], [*map(len, edges)]),
        np.vstack(edges).T,
    )
    peak, height = ((start + end) / 2, np.inf) if leads is None else _furthest(leads, start, end)
    order = np.argsort(peak, kind="stable")
    order = order[((kinds != "P") | (height >= _FLATTEST_P))[order]]
    columns = [column[order] for column in (kinds, start / fs, peak / fs, end / fs)]
    return np.rec.fromarrays(columns, dtype=np.dtype(WAVE_COLUMNS))


def _furthest(leads: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    shares = np.linspace(0, 1, _POINTS)
    places = start[:, None] + shares * (end - start)[:, None]
    values = np.stack([np.interp(places, np.arange(len(lead)), lead) for lead in leads])
    away = np.abs(values - values[..., :1] - shares * (values[..., -1:] - values[..., :1]))
    away = away.max(axis=0)[:, 1:-1]
    return places[np.arange(len(places)), 1 + away.argmax(axis=1)], away.max(axis=1)


def beat_intervals(waves: np.recarray) -> dict[str, Floats]:
    """PR, QRS and QT in milliseconds, for each QRS complex; NaN where a wave is missing."""
    p, qrs, t = (waves[waves["kind"] == kind] for kind in ("P", "QRS", "T"))
    onset_s = qrs["start_s"]
    before = np.append(np.nan, p["start_s"])[np.searchsorted(p["peak_s"], qrs["peak_s"])] - onset_s
    after = np.append(t["end_s"], np.nan)[np.searchsorted(t["peak_s"], qrs["peak_s"])] - onset_s
    next_onset_s = np.append(onset_s[1:], np.inf) - onset_s
    after[after > next_onset_s] = np.nan
    before[before < np.append(-np.inf, qrs["end_s"][:-1]) - onset_s] = np.nan
    return {
        "pr_ms": -1000 * _only_within(before, *_P_START_S),
        "qrs_ms": 1000 * (qrs["end_s"] - onset_s),
        "qt_ms": 1000 * _only_within(after, *_T_END_S),
    }


def _only_within(values: Floats, low: float, high: float) -> Floats:
    return np.where((values >= low) & (values <= high), values, np.nan)
