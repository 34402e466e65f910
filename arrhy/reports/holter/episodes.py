"""Each kind of rhythm or pause that a recording has, with its episodes' times and rates."""

from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.holter.findings.summary import rates_within
from arrhy.holter.findings.tables import COLOURS, Findings
from arrhy.reports.holter.names import KIND_NAMES

_MOST_LISTED = 15
LONG_PAUSE_S = 3


@dataclass(frozen=True)
class Kind:
    """The arrays have a row for each episode, in time order. A rate is NaN where there is none."""

    kind: str
    spans: Ints
    start_s: Floats
    seconds: Floats
    bpm: Floats

    @property
    def name(self) -> str:
        return KIND_NAMES[self.kind]

    @property
    def colour(self) -> str:
        return COLOURS[self.kind]

    @property
    def total_s(self) -> float:
        return float(self.seconds.sum())

    @property
    def longest(self) -> int:
        return int(self.seconds.argmax())

    @property
    def fastest(self) -> int | None:
        return int(np.nanargmax(self.bpm)) if np.isfinite(self.bpm).any() else None

    def listed(self) -> list[tuple[float, float, float | None]]:
        """The fastest and the longest few: each one's onset, duration and rate."""
        fastest = [] if self.fastest is None else [self.fastest]
        ranked = dict.fromkeys(
            [*fastest, *np.argsort(-self.seconds, kind="stable")[:_MOST_LISTED].tolist()]
        )
        return [
            (self.start_s[n], self.seconds[n], self.bpm[n] if np.isfinite(self.bpm[n]) else None)
            for n in sorted(list(ranked)[:_MOST_LISTED])
        ]


def kinds_in(findings: Findings) -> dict[str, Kind]:
    """Those that occur, the gravest first."""
    found, fs = {}, findings.fs
    for kind in KIND_NAMES:
        if len(spans := findings.spans(kind) if kind == "pause" else findings.rhythm_spans(kind)):
            has_rate = kind not in ("VF", "pause", "unreadable")
            bpm = rates_within(findings, spans) if has_rate else np.full(len(spans), np.nan)
            found[kind] = Kind(kind, spans, spans[:, 0] / fs, np.diff(spans)[:, 0] / fs, bpm)
    return found
