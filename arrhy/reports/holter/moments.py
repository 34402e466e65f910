"""Which moments of a recording are worth a strip."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from arrhy.holter.findings.summary import RATE_STEP_S, Rates, breaks_of
from arrhy.holter.findings.tables import Findings
from arrhy.records.labels.beat_runs import beat_runs
from arrhy.records.recording import Event
from arrhy.reports.holter.episodes import SURE, Kind
from arrhy.reports.holter.measures import Measure
from arrhy.reports.holter.names import CLASS_NAMES, capitalised
from arrhy.reports.numbers import duration
from arrhy.reports.strips import HALF_ROW_S, ROW_S

#: A strip shows this much of what led up to an episode.
_BEFORE_S = 1.5
_DOUBTS_SHOWN, _POSSIBLE_SHOWN, _UNREADABLE_SHOWN = 4, 4, 3
_LONG_UNREADABLE_S = 60
#: Enough for the longest that `annotate` reports.
_ROWS_OF_A_PAUSE = 9
_NO_CLAIM = ("other", "unreadable")


@dataclass(frozen=True)
class Moment:
    """Its strip starts `before_s` before its sample."""

    sample: int
    title: str
    anchor: str = ""
    before_s: float = _BEFORE_S
    rows: int = 1


def episode_moments(findings: Findings, kinds: Mapping[str, Kind]) -> Iterator[Moment]:
    """The onset of the longest and of the fastest of each kind, and of what may hide a grave one."""
    for name, anchor, spans in (
        ("ventricular rhythm", "possible", findings.possible_ventricular),
        ("asystole", "asystole", findings.possible_asystole),
    ):
        longest = spans[np.argsort(-np.diff(spans)[:, 0])][:_POSSIBLE_SHOWN].tolist()
        for place, (start, stop) in enumerate(longest):
            title = (
                f"Possible {name} in unreadable signal, {duration((stop - start) / findings.fs)}"
            )
            yield Moment(start, title, "" if place else anchor)
    for kind, own in kinds.items():
        if kind == "sinus":  # its onset would show the rhythm before it
            yield Moment(int(own.spans[own.longest].mean()), "Sinus rhythm", kind, ROW_S / 2)
            continue
        yield _onset(own, own.longest, "longest " * (len(own.spans) > 1), kind)
        if own.fastest not in (None, own.longest) and kind not in ("other", "paced"):
            yield _onset(own, own.fastest or 0, "fastest ")
        if kind == "unreadable":
            others = np.argsort(-own.seconds, kind="stable")[1:_UNREADABLE_SHOWN].tolist()
            yield from (_onset(own, n, "") for n in others if own.seconds[n] >= _LONG_UNREADABLE_S)


def _onset(own: Kind, number: int, rank: str, anchor: str = "") -> Moment:
    seconds, bpm = own.seconds[number], own.bpm[number]
    doubt = "possible " * bool(own.confidence[number] < SURE and own.kind not in _NO_CLAIM)
    title = f"{rank}{doubt}{own.name}, {duration(seconds)}"
    title += f", {bpm:.0f} a minute" * bool(np.isfinite(bpm))
    # A pause is shown with the beat that ends it, and a slow rhythm with enough beats to tell it by.
    wanted_s = seconds + _BEFORE_S + 0.7 if own.kind in ("pause", "AVB2", "AVB3") else ROW_S
    return Moment(
        int(own.spans[number, 0]),
        capitalised(title),
        anchor,
        rows=min(math.ceil(wanted_s / ROW_S), _ROWS_OF_A_PAUSE if own.kind == "pause" else 2),
    )


def rate_moments(rates: Rates, fs: float) -> Iterator[Moment]:
    for name, (bpm, start_s) in zip(("lowest", "highest"), rates.extremes(), strict=False):
        title = f"{name.capitalize()} rate over {RATE_STEP_S} s, {bpm:.0f} a minute"
        yield Moment(round(start_s * fs), title, name, before_s=0, rows=2)


def measure_moments(measures: Sequence[Measure]) -> Iterator[Moment]:
    for each in measures:
        if each.anchor == "tachycardia":  # its rate is that of a whole step
            yield Moment(each.sample, each.title, each.anchor, before_s=0, rows=2)
        elif each.anchor != "lowest":  # a bradycardia shares the strip of the lowest rate
            yield Moment(each.sample, each.title, each.anchor)


def beat_moments(findings: Findings) -> Iterator[Moment]:
    """The clearest beat of each ectopic class, and its first couplet."""
    beats = findings.beats
    for label in "VS":
        if len(own := beats[beats["label"] == label]):
            clearest = int(own["sample"][own["confidence"].argmax()])
            yield Moment(clearest, f"Clearest {CLASS_NAMES[label]} beat", label, HALF_ROW_S / 2)
        runs = beat_runs(beats["sample"], beats["label"], label, findings.fs, breaks_of(findings))
        for first in runs[runs[:, 1] - runs[:, 0] == 2, 0][:1]:
            yield Moment(
                int(beats["sample"][first]), f"First {CLASS_NAMES[label]} couplet", "", 1.2
            )


def rarest(events: Sequence[Event], most: int) -> list[int]:
    """The places of at most so many. A night of sleep stages must not push out one symptom."""
    counts = Counter(event.text for event in events)
    return sorted(sorted(range(len(events)), key=lambda n: counts[events[n].text])[:most])


def event_moments(events: Sequence[Event], places: Sequence[int], fs: float) -> Iterator[Moment]:
    """A patient presses the button after the symptom has begun."""
    for place in places:
        time_s, text = events[place]
        yield Moment(round(time_s * fs), f"Event mark: {text}", f"event-{place}", 5)


def least_certain(findings: Findings) -> list[Moment]:
    """The beats of lowest confidence, no two in one strip."""
    chosen: list[Moment] = []
    for sample, _, label, confidence in findings.beats[
        np.argsort(findings.beats["confidence"])[:500]
    ].tolist():
        is_apart = all(abs(sample - moment.sample) > HALF_ROW_S * findings.fs for moment in chosen)
        if confidence < 0.9 and len(chosen) < _DOUBTS_SHOWN and is_apart:
            chosen.append(
                Moment(sample, f"{label} with confidence {confidence:.2f}", "", HALF_ROW_S / 2)
            )
    return chosen
