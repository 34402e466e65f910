"""The charts of a Holter report, as the coordinates of SVG pictures.

They are drawn without matplotlib, which takes longer to import than a strip takes to label.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.spans import merge, overlap, runs_of
from arrhy.holter.findings.summary import Rates
from arrhy.holter.findings.tables import CLASSES, COLOURS, Findings
from arrhy.records.labels.rhythms import RHYTHM_KINDS

#: The height of the rate's part of the picture, and the width that a time on its axis needs.
HEIGHT, _TICK_WIDTH = 160, 80
_POINTS = 600
_TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, *(3600 * h for h in (1, 2, 3, 6, 12)))
_DAY_S = 86_400
_ONLY_IN_THE_BAND = ("sinus", "other", "paced")
#: The height of the chart of intervals, and the side of the Poincaré plot.
_INTERVALS_HEIGHT, _SQUARE = 150, 200


@dataclass(frozen=True)
class Lane:
    title: str
    colour: str
    #: Each bar's left edge and width.
    bars: list[tuple[float, float]]


@dataclass(frozen=True)
class Trend:
    path: str
    rate_ticks: list[tuple[float, int]]
    time_ticks: list[tuple[float, str]]
    #: The bars of all rhythms share one band.
    band: list[Lane]
    lanes: list[Lane]
    width: int
    height: int = HEIGHT


def draw_trend(
    findings: Findings, rates: Rates, offset_s: float, when: Callable[[float], str], width: int
) -> Trend:
    """`offset_s` is the time of day at the start, so that ticks fall on round times.

    Each point is the mean of whole steps of the `rates`, so none is beyond their lowest or highest.
    """
    total_s, is_known = float(rates.edges_s[-1]), np.isfinite(rates.bpm)
    point = np.arange(len(rates.bpm)) * min(_POINTS, len(rates.bpm)) // len(rates.bpm)
    counts = np.bincount(point, is_known)
    bpm = np.bincount(point, np.nan_to_num(rates.bpm)) / np.where(counts, counts, np.nan)
    most_ticks = width // _TICK_WIDTH // (1 + (total_s > _DAY_S)) or 1
    top = 1.1 * max(100, np.nan_to_num(bpm).max())
    tick_s = next(
        (step for step in _TICK_STEPS_S if total_s / step <= most_ticks),
        _DAY_S * int(np.ceil(total_s / _DAY_S / most_ticks)),
    )
    ticks_s = np.arange(-offset_s % tick_s, total_s, tick_s).tolist()
    return Trend(
        _line(HEIGHT * (1 - bpm / top), width),
        [(round(HEIGHT * (1 - rate / top), 1), rate) for rate in range(0, int(top), 50)],
        [(round(at_s * width / total_s, 1), when(at_s)) for at_s in ticks_s],
        _band(findings, total_s, width),
        _lanes(findings, width / total_s),
        width,
    )


def _line(y: Floats, width: float) -> str:
    """Evenly spaced points, with the pen lifted where one is NaN."""
    known = np.flatnonzero(np.isfinite(y))
    points = zip(
        np.diff(known, prepend=-2) > 1, (known + 0.5) * width / len(y), y[known], strict=True
    )
    # A step of nothing draws a dot, where a point has no neighbours.
    return "".join(f"M{x:.1f},{y:.1f}h0" if up else f"L{x:.1f},{y:.1f}" for up, x, y in points)


def _band(findings: Findings, total_s: float, width: int) -> list[Lane]:
    """Each unit of the width has the rhythm that takes most of it."""
    edges = np.linspace(0, total_s * findings.fs, width + 1)
    units = np.column_stack([edges[:-1], edges[1:]])
    longest = np.argmax([overlap(units, findings.rhythm_spans(k)) for k in RHYTHM_KINDS], axis=0)
    return [
        Lane(kind, COLOURS[kind], [(a, b - a) for a, b in runs_of(longest == number).tolist()])
        for number, kind in enumerate(RHYTHM_KINDS)
        if number in longest
    ]


def _lanes(findings: Findings, scale: float) -> list[Lane]:
    """A lane for each kind of episode and of early beat that occurs, since the band hides short ones."""
    beats, fs = findings.beats, findings.fs
    spans = {k: findings.rhythm_spans(k) / fs for k in RHYTHM_KINDS if k not in _ONLY_IN_THE_BAND}
    spans["pause"] = findings.spans("pause") / fs
    spans |= {c: np.repeat(beats["time_s"][beats["label"] == c, None], 2, axis=1) for c in "VS"}
    return [
        Lane(
            f"{name} beats" if name in CLASSES else name,
            COLOURS[name],
            [(round(a, 1), round(b - a, 1)) for a, b in merge(own * scale + [0, 1]).tolist()],
        )
        for name, own in spans.items()
        if len(own)
    ]


@dataclass(frozen=True)
class IntervalTrend:
    """Each line is its name, its colour, its path and the height of its end."""

    lines: list[tuple[str, str, str, float]]
    ticks: list[tuple[float, int]]
    width: int
    height: int = _INTERVALS_HEIGHT


def draw_interval_trend(findings: Findings, width: int) -> IntervalTrend | None:
    """None for a recording that is too short to have one."""
    names = {"pr_ms": ("PR", "#0f8a6c"), "qrs_ms": ("QRS", "#2563a8"), "qtc_ms": ("QTc", "#c99400")}
    series = {name: np.array(findings.measured.trend.get(name, []), float) for name in names}
    if not (series := {n: own for n, own in series.items() if np.isfinite(own).sum() > 1}):
        return None
    height, top = _INTERVALS_HEIGHT, 1.1 * max(500, *map(np.nanmax, series.values()))
    heights = {name: height * (1 - own / top) for name, own in series.items()}
    return IntervalTrend(
        [(*names[n], _line(y, width), round(y[np.isfinite(y)][-1], 1)) for n, y in heights.items()],
        [(round(height * (1 - ms / top), 1), ms) for ms in range(0, int(top), 100)],
        width,
    )


@dataclass(frozen=True)
class Poincare:
    """Each interval against the next. Pairs that fall on one dot are drawn once."""

    path: str
    ticks: list[tuple[float, int]]
    side: int = _SQUARE


def draw_poincare(pairs_ms: Floats) -> Poincare:
    low, high = 200 * (pairs_ms.min() // 200), 200 * (pairs_ms.max() // 200 + 1)
    places = np.round((pairs_ms - low) / (high - low) * _SQUARE / 2).astype(int)
    x, y = 2 * np.array(np.divmod(np.unique(places @ [_SQUARE, 1]), _SQUARE))
    step = 200 if high - low <= 1000 else 400
    return Poincare(
        "".join(f"M{a},{_SQUARE - b}h0" for a, b in zip(x.tolist(), y.tolist(), strict=True)),
        [
            (round((ms - low) / (high - low) * _SQUARE, 1), ms)
            for ms in range(int(low), int(high) + 1, step)
        ],
    )
