"""The Holter report of one recording. Its size does not grow with the number of beats."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial

import numpy as np

from arrhy.base.versions import VERSION
from arrhy.holter.findings.summary import BRADYCARDIA_BPM, Checked, Rates, ectopy, periods, rates_of
from arrhy.holter.findings.tables import Findings
from arrhy.holter.findings.variability import Variability, variability
from arrhy.records.recording import SIMULATED_COMMENT, Event, Recording
from arrhy.reports.holter import moments
from arrhy.reports.holter.episodes import LONG_PAUSE_S, kinds_in
from arrhy.reports.holter.findings import When, sentences
from arrhy.reports.holter.measures import measures_of, not_measured
from arrhy.reports.holter.names import CLASS_NAMES, KIND_NAMES, NOT_ASSESSED
from arrhy.reports.holter.shapes import typical_shapes
from arrhy.reports.holter.trend import draw_interval_trend, draw_poincare, draw_trend
from arrhy.reports.numbers import clock
from arrhy.reports.pages import render
from arrhy.reports.strips import HALF_ROW_S, ROW_S, Strip, draw_strip

#: A recording up to this long is shown whole, and gets none of a day's tables.
LONGEST_STRIP_S = 65
#: An hour of the table that would be shorter than this joins its neighbour.
_SHORTEST_ROW_S = 10
_MOST_EVENTS, _EVENTS_SHOWN = 200, 10
_DAY_S = 86_400
#: The widths of the two charts, by screen. On a phone, the text of a wide one would be too small.
_WIDTHS = {"wide": (960, 480), "narrow": (260, 200)}


def render_holter(
    name: str,
    recording: Recording,
    findings: Findings,
    channels: Sequence[int],
    checked: Checked | None = None,
    comment: str = "",
) -> str:
    """Times are those of the clock if the recording has a start, and otherwise count from 0."""
    total_s, start = recording.duration_s, recording.start
    offset_s = (
        (start - datetime.combine(start, datetime.min.time())).total_seconds() if start else 0
    )
    when: When = partial(_time_of_day, offset_s, total_s) if start else clock
    kinds, rates, marks = kinds_in(findings), rates_of(findings, total_s), recording.events()
    events = [marks[place] for place in moments.rarest(marks, _MOST_EVENTS)]
    whole, hrv = periods(findings, np.array([0, total_s]))[0], variability(findings)
    beats = np.ascontiguousarray(findings.beats["sample"]), findings.beats["label"]
    measures = measures_of(findings, rates, recording.n_samples)
    marked = [(k, own.colour, own.spans) for k, own in kinds.items() if k not in ("sinus", "pause")]
    marked += [(k, own.colour, own.spans) for k, own in kinds.items() if k == "pause"]  # on top
    of_findings = [
        *moments.episode_moments(findings, kinds),
        *moments.measure_moments(measures),
        *moments.rate_moments(rates, recording.fs),
    ]
    page = partial(
        render,
        name=name,
        recording=recording,
        findings=findings,
        checked=checked,
        comment=comment,
        started=start and start.isoformat(" ", "seconds").removeprefix("0001-01-01 "),
        when=when,
        time_of=lambda sample: when(sample / recording.fs).rpartition(" ")[2],
        simulated=SIMULATED_COMMENT in recording.comments,
        sentences=sentences(findings, kinds, measures, whole, rates, when),
        not_assessed=NOT_ASSESSED,
        not_measured=not_measured(findings, isinstance(hrv, Variability)),
        whole=whole,
        kinds=kinds,
        shapes=typical_shapes(recording, channels, findings),
        variability=hrv if isinstance(hrv, Variability) else None,
        withheld=hrv if isinstance(hrv, str) else "",
        events=[_with_its_rhythm(event, findings, rates) for event in events],
        more_events=len(marks) - len(events),
        class_names=CLASS_NAMES,
        version=VERSION,
    )
    if total_s <= LONGEST_STRIP_S:
        rows, detail = math.ceil(total_s / ROW_S), f"from {when(0)}"
        row_s = math.ceil(total_s / rows)  # so that each row starts on a whole second
        strip = draw_strip(
            recording,
            channels,
            0,
            beats,
            "The recording",
            detail,
            row_s=row_s,
            rows=rows,
            anchor="strip",
            episodes=marked,
        )
        linked = (*of_findings, *moments.beat_moments(findings))
        anchors = {moment.anchor: moment.sample for moment in linked if moment.anchor}
        return page("holter_strip.html", strip=strip, anchors=anchors)

    def strips(chosen: Iterable[moments.Moment], row_s: float = ROW_S) -> list[Strip]:
        return [
            draw_strip(
                recording,
                channels,
                moment.sample - round(moment.before_s * recording.fs),
                beats,
                moment.title,
                f"at {when(moment.sample / recording.fs)}",
                stress=moment.sample if moment.before_s and moment.anchor != "sinus" else None,
                row_s=row_s,
                rows=moment.rows,
                anchor=moment.anchor,
                episodes=marked,
            )
            for moment in chosen
        ]

    hours = np.arange(-offset_s % 3600, total_s - _SHORTEST_ROW_S, 3600)
    edges_s = np.array([0, *hours[hours > _SHORTEST_ROW_S], total_s])
    long_pauses = (
        kinds["pause"].start_s[kinds["pause"].seconds > LONG_PAUSE_S]
        if "pause" in kinds
        else np.empty(0)
    )
    by_hour = zip(
        periods(findings, edges_s),
        map(rates.extremes, edges_s[:-1], edges_s[1:]),
        np.histogram(long_pauses, edges_s)[0].tolist(),
        strict=True,
    )
    return page(
        "holter.html",
        rates=rates,
        slow_bpm=BRADYCARDIA_BPM,
        long_pauses=len(long_pauses),
        hours=list(by_hour),
        ectopy={label: ectopy(findings, label) for label in "SV"},
        trends={
            screen: draw_trend(findings, rates, offset_s, when, width)
            for screen, (width, _) in _WIDTHS.items()
        },
        interval_trends={
            screen: draw_interval_trend(findings, width) for screen, (_, width) in _WIDTHS.items()
        },
        poincare=draw_poincare(hrv.pairs_ms) if isinstance(hrv, Variability) else None,
        episode_strips=strips(of_findings),
        events_shown=(shown := moments.rarest(events, _EVENTS_SHOWN)),
        event_strips=strips(moments.event_moments(events, shown, recording.fs)),
        beat_strips=strips(moments.beat_moments(findings), HALF_ROW_S),
        doubts=strips(moments.least_certain(findings), HALF_ROW_S),
    )


def _with_its_rhythm(
    event: Event, findings: Findings, rates: Rates
) -> tuple[Event, str, float | None]:
    """With the rhythm and the rate at that time."""
    kind = findings.rhythms["kind"][
        np.searchsorted(findings.rhythms["start_s"][1:], event.time_s, "right")
    ]
    bpm = rates.bpm[np.searchsorted(rates.edges_s[1:-1], event.time_s, "right")]
    return event, KIND_NAMES[kind], None if np.isnan(bpm) or kind in ("VF", "unreadable") else bpm


def _time_of_day(offset_s: float, total_s: float, at_s: float) -> str:
    """With the number of the day, if a time of day could mean two moments."""
    day, seconds = divmod(round(offset_s + at_s, 3), _DAY_S)
    return f"day {day + 1:.0f}, " * (total_s > _DAY_S) + clock(seconds).zfill(8)
