"""Findings that follow from a measure and its threshold: intervals, sinus rates, and runs of S."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arrhy.base.spans import inside, overlap
from arrhy.holter.findings.intervals import CONDUCTED, usual_label
from arrhy.holter.findings.summary import BRADYCARDIA_BPM, Rates, breaks_of
from arrhy.holter.findings.tables import Findings
from arrhy.records.labels.beat_runs import TACHYCARDIA_BPM, beat_runs
from arrhy.reports.numbers import counted, duration

#: Each interval's name, that of its finding, and the most milliseconds that are normal.
_INTERVALS = {
    "qtc_ms": ("QTc", "Long QTc", 460),
    "qrs_ms": ("QRS", "Wide QRS", 120),
    "pr_ms": ("PR", "Long PR", 200),
}
_GRAVE_QTC_MS = 500
#: Where the median is normal, so many parts of the trend must be over the limit.
_FEWEST_PARTS = 3


class Measure(NamedTuple):
    """A sentence, and the title and the sample of its strip."""

    text: str
    anchor: str
    title: str
    sample: int
    is_grave: bool = False


def measures_of(findings: Findings, rates: Rates, n_samples: int) -> list[Measure]:
    return [*_long_intervals(findings, n_samples), *_rates(findings, rates), *_runs_of_s(findings)]


def not_measured(findings: Findings, has_variability: bool) -> str:
    names = {"pr_ms": "PR", "qrs_ms": "QRS", "qt_ms": "QT", "qtc_ms": "QTc"}
    missing = [name for key, name in names.items() if findings.intervals[key] is None]
    missing += ["heart rate variability"] * (not has_variability)
    return " and ".join(filter(None, [", ".join(missing[:-1]), *missing[-1:]]))


def _long_intervals(findings: Findings, n_samples: int) -> Iterator[Measure]:
    beats = findings.beats
    usual = beats["sample"][beats["label"] == usual_label(beats["label"])]
    conducted = usual[inside(usual, findings.rhythm_spans(*CONDUCTED))]
    for key, (name, title, most_ms) in _INTERVALS.items():
        median_ms, own = findings.intervals[key] or 0, conducted if key == "pr_ms" else usual
        trend_ms = np.nan_to_num(np.array(findings.measured.trend.get(key, []), float))
        if median_ms > most_ms and len(own):
            text, shown = f"{title}: {median_ms:.0f} ms", own[len(own) // 2]
        elif (trend_ms > most_ms).sum() >= _FEWEST_PARTS and len(own):
            middle = (trend_ms.argmax() + 0.5) / len(trend_ms) * n_samples
            text = f"{title} at times: up to {trend_ms.max():.0f} ms"
            shown = own[np.abs(own - middle).argmin()]
        else:
            continue
        is_grave = key == "qtc_ms" and median_ms > _GRAVE_QTC_MS
        yield Measure(f"{text} (over {most_ms} ms).", name, text, int(shown), is_grave)


def _rates(findings: Findings, rates: Rates) -> Iterator[Measure]:
    """A slow rate counts in any rhythm. A fast one is named only where the rhythm is sinus."""
    steps = np.column_stack([rates.edges_s[:-1], rates.edges_s[1:]]) * findings.fs
    is_sinus = overlap(steps, findings.rhythm_spans("sinus")) > 0.95 * np.diff(steps)[:, 0]
    is_slow, is_fast = rates.bpm < BRADYCARDIA_BPM, (rates.bpm > TACHYCARDIA_BPM) & is_sinus
    for name, own, limit, reach, sign in (
        ("Bradycardia", is_slow, f"under {BRADYCARDIA_BPM}", "down to", -1),
        ("Sinus tachycardia", is_fast, f"over {TACHYCARDIA_BPM:.0f}", "up to", 1),
    ):
        if own.any():
            step = np.flatnonzero(own)[(sign * rates.bpm[own]).argmax()]
            seconds, bpm = np.diff(rates.edges_s)[own].sum(), f"{rates.bpm[step]:.0f}"
            text = f"{name} ({limit} a minute) for {duration(seconds)}, {reach} {bpm}."
            anchor = "lowest" if sign < 0 else "tachycardia"
            yield Measure(text, anchor, f"{name}, {bpm} a minute", int(steps[step, 0]))


def _runs_of_s(findings: Findings) -> Iterator[Measure]:
    """Those that are too slow for SVT, which has a sentence of its own."""
    sample, label = findings.beats["sample"], findings.beats["label"]
    runs = beat_runs(sample, label, "S", findings.fs, breaks_of(findings))
    spans, lengths = sample[runs - np.array([0, 1])], np.diff(runs)[:, 0]
    own = (lengths >= 3) & (overlap(spans, findings.rhythm_spans("SVT")) == 0)
    if own.any():
        longest = np.flatnonzero(own)[lengths[own].argmax()]
        text = (
            f"{counted(int(own.sum()), 'run')} of supraventricular beats (three or more, at "
            f"{TACHYCARDIA_BPM:.0f} a minute or less); the longest has {lengths[longest]}."
        )
        title = f"Run of {lengths[longest]} supraventricular beats"
        yield Measure(text, "S-run", title, int(spans[longest, 0]))
