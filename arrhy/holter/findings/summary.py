"""The figures of a Holter summary. Fibrillation and unreadable signal count toward no rate."""

from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.spans import overlap
from arrhy.holter.findings.tables import CLASSES, KINDS, Findings
from arrhy.records.labels.beat_runs import TACHYCARDIA_BPM, beat_runs, unbroken

RATE_STEP_S, BRADYCARDIA_BPM = 10, 60


@dataclass(frozen=True)
class Period:
    """The whole recording, or one hour of it."""

    start_s: float
    readable_s: float
    mean_bpm: float | None
    counts: dict[str, int]
    episodes: dict[str, int]
    seconds: dict[str, float]

    @property
    def beats(self) -> int:
        return sum(self.counts.values())

    def burden(self, label: str) -> float | None:
        return self.counts[label] / self.beats if self.beats else None


@dataclass(frozen=True)
class Ectopy:
    singles: int
    couplets: int
    runs: int
    longest: int


@dataclass(frozen=True)
class Checked:
    """How much a person has checked: counts of beats, and of episodes."""

    beats: int
    #: Of `beats`, those that were not confirmed as part of a group.
    one_by_one: int
    #: Against the model's beats.
    relabelled: int
    added: int
    removed: int
    episodes: int
    all_episodes: int


@dataclass(frozen=True)
class Rates:
    """The heart rate in consecutive steps of about RATE_STEP_S; NaN where a step has too few beats."""

    edges_s: Floats
    bpm: Floats

    def extremes(self, start_s: float = 0, stop_s: float = np.inf) -> list[tuple[float, float]]:
        """The lowest and the highest, each with the start of its step; none if none is known."""
        middles_s = (self.edges_s[:-1] + self.edges_s[1:]) / 2
        own = np.flatnonzero((middles_s >= start_s) & (middles_s < stop_s) & np.isfinite(self.bpm))
        steps = (own[self.bpm[own].argmin()], own[self.bpm[own].argmax()]) if len(own) else ()
        return [(float(self.bpm[step]), float(self.edges_s[step])) for step in steps]

    @property
    def slow_s(self) -> float:
        return float(np.diff(self.edges_s)[self.bpm < BRADYCARDIA_BPM].sum())

    @property
    def fast_s(self) -> float:
        return float(np.diff(self.edges_s)[self.bpm > TACHYCARDIA_BPM].sum())


def breaks_of(findings: Findings) -> Ints:
    return findings.spans("VF", "unreadable")


def heart_rate(findings: Findings, edges_s: Floats, least_s: float = 0) -> Floats:
    """Beats a minute between each pair of edges; NaN unless intervals fill over `least_s` there.

    An interval that lies across an edge is shared out, so a pause slows the time that it fills.
    """
    time_s = findings.beats["time_s"]
    if len(time_s) < 2:
        return np.full(len(edges_s) - 1, np.nan)
    usable = unbroken(findings.beats["sample"], breaks_of(findings))
    counts, seconds = (
        np.diff(np.interp(edges_s, time_s, np.append(0, np.cumsum(each))))
        for each in (usable, usable * np.diff(time_s))
    )
    return np.where(seconds > least_s + 1e-6, 60 * counts / np.maximum(seconds, 1e-9), np.nan)


def periods(findings: Findings, edges_s: Floats) -> list[Period]:
    beats, episodes = findings.beats, findings.episodes
    spans = np.column_stack([edges_s[:-1], edges_s[1:]]) * findings.fs
    counts = {c: np.histogram(beats["time_s"][beats["label"] == c], edges_s)[0] for c in CLASSES}
    starts = {
        k: np.histogram(episodes["start_s"][episodes["kind"] == k], edges_s)[0] for k in KINDS
    }
    seconds = {kind: overlap(spans, findings.spans(kind)) / findings.fs for kind in KINDS}
    return [
        Period(
            start_s=float(edges_s[i]),
            readable_s=float(edges_s[i + 1] - edges_s[i] - seconds["unreadable"][i]),
            mean_bpm=None if np.isnan(bpm) else float(bpm),
            counts={label: int(column[i]) for label, column in counts.items()},
            episodes={kind: int(column[i]) for kind, column in starts.items()},
            seconds={kind: float(column[i]) for kind, column in seconds.items()},
        )
        for i, bpm in enumerate(heart_rate(findings, edges_s))
    ]


def ectopy(findings: Findings, label: str) -> Ectopy:
    beats = findings.beats
    runs = beat_runs(beats["sample"], beats["label"], label, findings.fs, breaks_of(findings))
    lengths, total = runs[:, 1] - runs[:, 0], int((beats["label"] == label).sum())
    return Ectopy(
        singles=total - int(lengths.sum()),
        couplets=int((lengths == 2).sum()),
        runs=int((lengths > 2).sum()),
        longest=int(lengths.max(initial=min(total, 1))),
    )


def rates_of(findings: Findings, total_s: float) -> Rates:
    edges_s = np.linspace(0, total_s, max(1, round(total_s / RATE_STEP_S)) + 1)
    return Rates(edges_s, heart_rate(findings, edges_s, least_s=edges_s[1] / 2))


def rates_within(findings: Findings, spans: Ints) -> Floats:
    """The mean rate in each span, from its first beat to its last; NaN if it has under two."""
    sample = findings.beats["sample"]
    first = np.searchsorted(sample, spans[:, 0])
    stop = np.searchsorted(sample, spans[:, 1], "right")
    padded, count = np.append(sample, 0), stop - 1 - first
    length = np.maximum(padded[stop - 1] - padded[first], 1)
    return np.where(count > 0, 60 * findings.fs * count / length, np.nan)
