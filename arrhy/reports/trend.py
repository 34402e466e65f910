"""The chart of heart rate and events, as the coordinates of an SVG picture.

It is drawn without matplotlib, which takes longer to import than a strip takes to label.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arrhy.base.spans import merge
from arrhy.holter.findings import COLOURS, KINDS, Findings
from arrhy.holter.summary import heart_rate

#: The size of the rate's part of the picture.
WIDTH, HEIGHT = 960, 160
_POINTS, _MOST_TICKS = 600, 10
_TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, *(3600 * h for h in (1, 2, 3, 6, 12)))
_DAY_S = 86_400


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
    lanes: list[Lane]
    width: int = WIDTH
    height: int = HEIGHT


def draw_trend(
    findings: Findings, total_s: float, offset_s: float, when: Callable[[float], str]
) -> Trend:
    """`offset_s` is the time of day at the start, so that ticks fall on round times."""
    step_s = max(10.0, total_s / _POINTS) if total_s > 120 else 2.5
    edges_s = np.linspace(0, total_s, max(1, round(total_s / step_s)) + 1)
    bpm = heart_rate(findings, edges_s)
    top = 1.1 * max(100, np.nan_to_num(bpm).max())
    known = np.flatnonzero(np.isfinite(bpm))
    points = zip(
        np.diff(known, prepend=-2) > 1,
        (known + 0.5) * WIDTH / len(bpm),
        HEIGHT * (1 - bpm[known] / top),
        strict=True,
    )
    tick_s = next(
        (step for step in _TICK_STEPS_S if total_s / step <= _MOST_TICKS),
        _DAY_S * int(np.ceil(total_s / _DAY_S / _MOST_TICKS)),
    )
    ticks_s = np.arange(-offset_s % tick_s, total_s, tick_s).tolist()
    return Trend(
        # A step of nothing draws a dot, where a point has no neighbours.
        "".join(f"M{x:.1f},{y:.1f}h0" if up else f"L{x:.1f},{y:.1f}" for up, x, y in points),
        [(round(HEIGHT * (1 - rate / top), 1), rate) for rate in range(0, int(top), 50)],
        [(round(at_s * WIDTH / total_s, 1), when(at_s)) for at_s in ticks_s],
        _lanes(findings, WIDTH / total_s),
    )


def _lanes(findings: Findings, scale: float) -> list[Lane]:
    """A lane for each kind of episode and of early beat that occurs."""
    beats = findings.beats
    spans = {kind: findings.spans(kind) / findings.fs for kind in KINDS}
    spans |= {c: np.repeat(beats["time_s"][beats["label"] == c, None], 2, axis=1) for c in "VS"}
    return [
        Lane(
            name if name in KINDS else f"{name} beats",
            COLOURS[name],
            [(round(a, 1), round(b - a, 1)) for a, b in merge(own * scale + [0, 1]).tolist()],
        )
        for name, own in spans.items()
        if len(own)
    ]
