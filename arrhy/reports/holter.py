"""The Holter summary of one recording. Its size does not grow with the number of beats."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

import numpy as np

from arrhy.base.versions import VERSION
from arrhy.holter.findings import Findings
from arrhy.holter.summary import Checked, ectopy, heart_rate, periods, variability
from arrhy.records.recording import SIMULATED_COMMENT, Recording
from arrhy.reports.holter_events import (
    CLASS_NAMES,
    KIND_NAMES,
    Moment,
    least_certain,
    main_events,
    typical_shapes,
)
from arrhy.reports.numbers import clock
from arrhy.reports.pages import render
from arrhy.reports.strips import Strip, draw_strip
from arrhy.reports.trend import draw_trend

#: An hour of the table that would be shorter than this joins its neighbour.
_SHORTEST_ROW_S = 10
_DAY_S = 86_400


def render_holter(
    name: str,
    recording: Recording,
    findings: Findings,
    channels: Sequence[int],
    checked: Checked | None = None,
) -> str:
    """Times are those of the clock if the recording has a start, and otherwise count from 0."""
    total_s, start = recording.duration_s, recording.start
    beats = (findings.beats["sample"], findings.beats["label"])
    offset_s = (
        (start - datetime.combine(start, datetime.min.time())).total_seconds() if start else 0
    )
    when = partial(_time_of_day, offset_s, total_s) if start else clock

    def strip(moment: Moment, duration_s: float) -> Strip:
        detail = f"at {when(moment.sample / recording.fs)}"
        return draw_strip(
            recording, channels, moment.sample, duration_s, beats, moment.title, detail
        )

    rates = heart_rate(findings, np.linspace(0, total_s, max(1, round(total_s / 10)) + 1))
    rates = rates[np.isfinite(rates)]
    hours = np.arange(-offset_s % 3600, total_s - _SHORTEST_ROW_S, 3600)
    return render(
        "holter.html",
        name=name,
        recording=recording,
        findings=findings,
        checked=checked,
        started=start and start.isoformat(" ", "seconds").removeprefix("0001-01-01 "),
        when=when,
        simulated=SIMULATED_COMMENT in recording.comments,
        whole=periods(findings, np.array([0, total_s]))[0],
        hours=periods(findings, np.array([0, *hours[hours > _SHORTEST_ROW_S], total_s])),
        extremes=(rates.min(), rates.max()) if len(rates) else None,
        variability=variability(findings),
        ectopy={label: ectopy(findings, label) for label in "SV"},
        longest_s={k: np.diff(findings.spans(k)).max(initial=0) / findings.fs for k in KIND_NAMES},
        trend=draw_trend(findings, total_s, offset_s, when),
        shapes=typical_shapes(recording, channels, findings),
        events=[strip(moment, 10) for moment in main_events(findings)],
        doubts=[strip(moment, 5) for moment in least_certain(findings)],
        class_names=CLASS_NAMES,
        kind_names=KIND_NAMES,
        version=VERSION,
    )


def _time_of_day(offset_s: float, total_s: float, at_s: float) -> str:
    """With the number of the day, if a time of day could mean two moments."""
    day, seconds = divmod(round(offset_s + at_s, 3), _DAY_S)
    return f"day {day + 1:.0f}, " * (total_s > _DAY_S) + clock(seconds).zfill(8)
