"""The sentences that open the Holter report, the gravest first."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from arrhy.holter.findings.summary import Period, Rates
from arrhy.holter.findings.tables import Findings
from arrhy.reports.holter.episodes import LONG_PAUSE_S, Kind
from arrhy.reports.holter.names import CLASS_NAMES, capitalised
from arrhy.reports.numbers import counted, duration, share

When = Callable[[float], str]
_GRAVE = ("VF", "VT", "AVB3")


class Finding(NamedTuple):
    text: str
    #: That of its strip.
    anchor: str
    is_grave: bool = False


def sentences(
    findings: Findings, kinds: Mapping[str, Kind], whole: Period, rates: Rates, when: When
) -> list[Finding]:
    is_one_rhythm = len(set(kinds) - {"unreadable", "pause"}) == 1
    extent = ("wherever readable" if "unreadable" in kinds else "throughout") * is_one_rhythm
    found = [
        _of_kind(own, whole, when, extent) for own in kinds.values() if own.kind != "unreadable"
    ]
    if len(possible := findings.possible_ventricular):
        first = when(possible[0, 0] / findings.fs)
        text = f"A ventricular rhythm is possible in unreadable signal, first at {first}."
        found.append(Finding(text, "possible", is_grave=True))
    found.sort(key=lambda finding: not finding.is_grave)
    found += _of_beats(whole)
    if whole.mean_bpm and len(rates.bpm) > 6 and (extremes := rates.extremes()):
        (lowest, _), (highest, _) = extremes
        text = f"Mean heart rate {whole.mean_bpm:.0f} a minute, from {lowest:.0f} to {highest:.0f}."
        found.append(Finding(text, "lowest"))
    if lost := kinds.get("unreadable"):
        part = share(lost.total_s / (lost.total_s + whole.readable_s))
        text = f"{duration(lost.total_s)} ({part}) is unreadable, and nothing is known of it."
        found.append(Finding(text, "unreadable"))
    return found


def _of_kind(own: Kind, whole: Period, when: When, extent: str) -> Finding:
    """`extent` is empty unless the recording has only one rhythm."""
    count = len(own.spans)
    longest = f"{duration(own.seconds[own.longest])} at {when(own.start_s[own.longest])}"
    if own.kind == "pause":
        long = int((own.seconds > LONG_PAUSE_S).sum())
        text = f"{counted(count, 'pause')} over 2 s, {long or 'none'} of them over {LONG_PAUSE_S} s"
        text = f"{text}; the longest {longest}." if count > 1 else f"A pause of {longest}."
        return Finding(text, "pause", is_grave=long > 0)
    name, part = capitalised(own.name), own.total_s / max(whole.readable_s, own.total_s)
    rate = f"{own.bpm[own.fastest]:.0f} a minute" if own.fastest is not None else ""
    if extent:
        text = f"{name} {extent}" + f", at {whole.mean_bpm or 0:.0f} a minute" * bool(rate)
    elif own.kind in ("sinus", "paced", "other"):
        text = f"{name} for {share(part)} of the readable time"
    elif count == 1:
        text = f"{name}: {longest}" + f", at {rate}" * bool(rate)
    else:
        text = f"{name}: {count:,} episodes, {duration(own.total_s)} in all ({share(part)})"
        text += f"; the longest {longest}" + f", the fastest {rate}" * bool(rate)
    text += ": it shows no sinus P waves, and fits no other kind" * (own.kind == "other")
    return Finding(f"{text}.", own.kind, own.kind in _GRAVE)


def _of_beats(whole: Period) -> Iterator[Finding]:
    for label in "VS":
        if count := whole.counts[label]:
            text = f"{counted(count, f'{CLASS_NAMES[label]} beat')} ({share(count / whole.beats)})."
            yield Finding(text, label)
