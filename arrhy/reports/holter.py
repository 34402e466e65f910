"""The Holter summary of one recording. Its size does not grow with the number of beats."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from arrhy.base.arrays import Floats
from arrhy.base.spans import merge
from arrhy.base.versions import VERSION
from arrhy.holter.findings import COLOURS, Findings
from arrhy.holter.summary import ectopy, heart_rate, periods
from arrhy.records.recording import SIMULATED_COMMENT, Recording
from arrhy.reports.charts import BLUE, new_figure, to_svg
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

_TREND_POINTS = 600


def render_holter(
    name: str, recording: Recording, findings: Findings, channels: Sequence[int]
) -> str:
    total_s = recording.duration_s
    beats = (findings.beats["sample"], findings.beats["label"])

    def strip(moment: Moment, duration_s: float) -> Strip:
        when = f"at {clock(moment.sample / recording.fs)}"
        return draw_strip(recording, channels, moment.sample, duration_s, beats, moment.title, when)

    step_s = max(10.0, total_s / _TREND_POINTS) if total_s > 120 else 2.5
    edges_s = np.linspace(0, total_s, max(1, round(total_s / step_s)) + 1)
    rates = heart_rate(findings, np.linspace(0, total_s, max(1, round(total_s / 10)) + 1))
    rates = rates[np.isfinite(rates)]
    hours = np.append(np.arange(0, max(total_s - 10, 1), 3600), total_s)
    return render(
        "holter.html",
        name=name,
        recording=recording,
        findings=findings,
        simulated=SIMULATED_COMMENT in recording.comments,
        whole=periods(findings, np.array([0, total_s]))[0],
        hours=periods(findings, hours),
        extremes=(rates.min(), rates.max()) if len(rates) else None,
        ectopy={label: ectopy(findings, label) for label in "SV"},
        longest_s={k: np.diff(findings.spans(k)).max(initial=0) / findings.fs for k in KIND_NAMES},
        trend=_trend(findings, edges_s),
        shapes=typical_shapes(recording, channels, findings),
        events=[strip(moment, 10) for moment in main_events(findings)],
        doubts=[strip(moment, 5) for moment in least_certain(findings)],
        class_names=CLASS_NAMES,
        kind_names=KIND_NAMES,
        version=VERSION,
    )


def _trend(findings: Findings, edges_s: Floats) -> Markup:
    """Heart rate, above a lane for each kind of episode and of early beat that occurs."""
    total_s, beats = edges_s[-1], findings.beats
    unit, unit_s = (
        ("hours", 3600) if total_s > 7200 else ("minutes", 60) if total_s > 120 else ("seconds", 1)
    )
    lanes = {kind: findings.spans(kind) / findings.fs for kind in KIND_NAMES}
    lanes |= {c: np.repeat(beats["time_s"][beats["label"] == c, None], 2, axis=1) for c in "VS"}
    lanes = {name: spans for name, spans in lanes.items() if len(spans)}
    lanes_in = 0.18 * max(len(lanes), 1)
    with new_figure(10.5, 2.3 + lanes_in) as figure:
        rate, events = figure.subplots(2, 1, sharex=True, height_ratios=[1.8, lanes_in])
        bpm = heart_rate(findings, edges_s)
        marker = "." if len(bpm) < 60 else ""
        rate.plot(
            (edges_s[:-1] + edges_s[1:]) / 2 / unit_s, bpm, color=BLUE, linewidth=1.1, marker=marker
        )
        rate.set(ylabel="beats a minute", ylim=(0, 1.1 * max(100, np.nan_to_num(bpm).max())))
        rate.grid(axis="y", alpha=0.25)
        for row, (name, spans) in enumerate(lanes.items()):
            visible = merge(spans + np.array([0, total_s / 900])) / unit_s
            bars = [(start, stop - start) for start, stop in visible]
            events.broken_barh(bars, (row - 0.35, 0.7), color=COLOURS[name], linewidth=0)
        events.set_yticks(
            range(len(lanes)), [n if n in KIND_NAMES else f"{n} beats" for n in lanes]
        )
        events.set(
            xlabel=f"{unit} from the start",
            xlim=(0, total_s / unit_s),
            ylim=(max(len(lanes), 1) - 0.5, -0.5),
        )
        return to_svg(figure)
