"""The figures of a Holter summary. Fibrillation and unreadable signal count toward no rate."""

from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.spans import overlap
from arrhy.holter.episodes import PAUSE_S, beat_runs, unbroken
from arrhy.holter.findings import CLASSES, KINDS, Findings

_FEWEST_DIFFERENCES = 5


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
    #: Relabelled, added or deleted.
    changed: int
    episodes: int


@dataclass(frozen=True)
class Variability:
    """Heart rate variability in the time domain, as the Task Force of 1996 defines it."""

    intervals: int
    sdnn_ms: float
    rmssd_ms: float
    pnn50: float


def breaks_of(findings: Findings) -> Ints:
    return findings.spans("VF", "unreadable")


def heart_rate(findings: Findings, edges_s: Floats) -> Floats:
    """Beats a minute between each pair of edges; NaN where no interval ends there."""
    time_s = findings.beats["time_s"]
    usable = unbroken(findings.beats["sample"], breaks_of(findings))
    ends_s, intervals_s = time_s[1:][usable], np.diff(time_s)[usable]
    counts = np.histogram(ends_s, edges_s)[0]
    seconds = np.histogram(ends_s, edges_s, weights=intervals_s)[0]
    return np.where(counts > 0, 60 * counts / np.maximum(seconds, 1e-9), np.nan)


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


def variability(findings: Findings) -> Variability | None:
    """Over the intervals between two N beats, outside AF and pauses; None if there are too few.

    A difference is taken only between two such intervals that share a beat.
    """
    sample, is_normal = findings.beats["sample"], findings.beats["label"] == "N"
    intervals_ms = 1000 * np.diff(sample) / findings.fs
    usable = is_normal[:-1] & is_normal[1:] & (intervals_ms <= 1000 * PAUSE_S)
    usable &= unbroken(sample, findings.spans("VF", "unreadable", "AF"))
    differences_ms = (1000 * np.diff(sample, 2) / findings.fs)[usable[:-1] & usable[1:]]
    if len(differences_ms) < _FEWEST_DIFFERENCES:
        return None
    return Variability(
        intervals=int(usable.sum()),
        sdnn_ms=float(intervals_ms[usable].std(ddof=1)),
        rmssd_ms=float(np.sqrt(np.mean(np.square(differences_ms)))),
        pnn50=float((np.abs(differences_ms) > 50).sum() / usable.sum()),
    )
