"""The sentences that open the Holter report, the gravest first, and the sure before the possible."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from arrhy.holter.findings.summary import Period, Rates
from arrhy.holter.findings.tables import Findings
from arrhy.reports.holter.episodes import LONG_PAUSE_S, SURE, Kind
from arrhy.reports.holter.measures import Measure
from arrhy.reports.holter.names import CLASS_NAMES, capitalised
from arrhy.reports.numbers import counted, duration, share

When = Callable[[float], str]
_GRAVE = ("VF", "VT", "AVB3")
#: They say what the rest of the time was, so they come after every other rhythm and measure.
_BACKGROUND = ("paced", "other", "sinus")


class Finding(NamedTuple):
    text: str
    #: That of its strip.
    anchor: str
    is_grave: bool = False
    is_sure: bool = True


def sentences(
    findings: Findings,
    kinds: Mapping[str, Kind],
    measures: Sequence[Measure],
    whole: Period,
    rates: Rates,
    when: When,
) -> list[Finding]:
    is_one_rhythm = len(set(kinds) - {"unreadable", "pause"}) == 1
    extent = "wherever readable" if "unreadable" in kinds else "throughout"
    if "pause" in kinds and kinds["pause"].seconds.max() > LONG_PAUSE_S:
        extent = "wherever there are beats"
    extent *= is_one_rhythm
    found = [
        _of_pauses(own, findings, when) if kind == "pause" else _of_kind(own, whole, when, extent)
        for kind, own in kinds.items()
        if kind != "unreadable"
    ]
    for name, anchor, spans in (
        ("A ventricular rhythm", "possible", findings.possible_ventricular),
        ("Asystole", "asystole", findings.possible_asystole),
    ):
        if len(spans):
            first = when(spans[0, 0] / findings.fs)
            text = f"{name} is possible in unreadable signal, first at {first}."
            found.append(Finding(text, anchor, is_grave=True, is_sure=False))
    found += [Finding(each.text, each.anchor, each.is_grave) for each in measures]
    # A recording's one rhythm is its heading, and follows only what is grave.
    last = () if is_one_rhythm else _BACKGROUND
    found.sort(
        key=lambda each: (
            not each.is_grave,
            each.anchor in last,
            not (each.is_sure or (is_one_rhythm and each.anchor in kinds)),
        )
    )
    found += _of_beats(whole)
    if whole.mean_bpm and len(rates.bpm) > 6 and (extremes := rates.extremes()):
        (lowest, _), (highest, _) = extremes
        text = f"Mean heart rate {whole.mean_bpm:.0f} a minute, from {lowest:.0f} to {highest:.0f}."
        found.append(Finding(text, "lowest"))
    if lost := kinds.get("unreadable"):
        part = share(lost.total_s / (lost.total_s + whole.readable_s))
        text = f"{duration(lost.total_s)}, {part} of the recording, is unreadable."
        found.append(Finding(text, "unreadable"))
    return found


def _of_pauses(own: Kind, findings: Findings, when: When) -> Finding:
    count, long = len(own.spans), int((own.seconds > LONG_PAUSE_S).sum())
    is_open = ~np.isin(own.spans[:, 1], findings.beats["sample"])
    length = "at least " * bool(is_open[own.longest]) + duration(own.seconds[own.longest])
    longest = f"{length} at {when(own.start_s[own.longest])}"
    text = f"{count:,} pauses over 2 s, {long or 'none'} of them over {LONG_PAUSE_S} s"
    text = f"{text}; the longest {longest}." if count > 1 else f"A pause of {longest}."
    if is_open.any():
        start = when(own.start_s[is_open][0])
        text += f" The recording ends with no beat after {start}, so asystole is possible."
    return Finding(text, "pause", is_grave=long > 0)


def _of_kind(own: Kind, whole: Period, when: When, extent: str) -> Finding:
    """`extent` is empty unless the recording has only one rhythm."""
    count = len(own.spans)
    longest = f"{duration(own.seconds[own.longest])} at {when(own.start_s[own.longest])}"
    is_sure, part = own.surest >= SURE, own.share_of(whole.readable_s)
    name = capitalised(own.name) if is_sure or own.kind == "other" else f"Possible {own.name}"
    rate = f"{own.bpm[own.fastest]:.0f} a minute" if own.fastest is not None else ""
    if extent:
        text = f"{name} {extent}" + f", at {whole.mean_bpm or 0:.0f} a minute" * bool(rate)
    elif own.kind in _BACKGROUND:
        text = f"{name} for {share(part)} of the readable time"
    elif count == 1:
        text = f"{name}: {longest}" + f", at {rate}" * bool(rate)
    else:
        text = f"{name}: {count:,} episodes, {duration(own.total_s)} in all ({share(part)})"
        text += f"; the longest {longest}" + f", the fastest {rate}" * bool(rate)
        if is_sure and (doubted := int((own.confidence < SURE).sum())):
            text += f"; {doubted:,} of them only possible"
    text += ": it shows no sinus P waves, and fits no other kind" * (own.kind == "other")
    return Finding(f"{text}.", own.kind, own.kind in _GRAVE, is_sure)


def _of_beats(whole: Period) -> Iterator[Finding]:
    for label in "VS":
        if count := whole.counts[label]:
            text = f"{counted(count, f'{CLASS_NAMES[label]} beat')} ({share(count / whole.beats)})."
            yield Finding(text, label)
