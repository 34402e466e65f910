"""Each kind of rhythm or pause that a recording has, with its episodes' times and rates."""

from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.holter.findings.episodes import BEATS_OF
from arrhy.holter.findings.summary import rates_within
from arrhy.holter.findings.tables import COLOURS, Findings
from arrhy.reports.holter.names import KIND_NAMES

_MOST_LISTED = 15
LONG_PAUSE_S = 3
#: Below this confidence, a rhythm is only called possible.
SURE = 0.7
#: A few beats give no rate to a rhythm that is not a run.
_SHORTEST_RATE_S = 6


@dataclass(frozen=True)
class Kind:
    """The arrays have a row for each episode, in time order. A rate or a confidence may be NaN."""

    kind: str
    spans: Ints
    start_s: Floats
    seconds: Floats
    bpm: Floats
    confidence: Floats

    @property
    def name(self) -> str:
        return KIND_NAMES[self.kind]

    @property
    def colour(self) -> str:
        return COLOURS[self.kind]

    @property
    def total_s(self) -> float:
        return float(self.seconds.sum())

    def share_of(self, readable_s: float) -> float:
        return round(self.total_s / max(readable_s, self.total_s), 6)

    @property
    def surest(self) -> float:
        """What has no confidence, as a pause, is taken as it is."""
        return float(np.nan_to_num(self.confidence, nan=1).max())

    @property
    def longest(self) -> int:
        return int(self.seconds.argmax())

    @property
    def fastest(self) -> int | None:
        return int(np.nanargmax(self.bpm)) if np.isfinite(self.bpm).any() else None

    def listed(self) -> list[list[float | None]]:
        """The fastest and the longest few: each one's onset, duration, rate and confidence."""
        fastest = [] if self.fastest is None else [self.fastest]
        ranked = dict.fromkeys(
            [*fastest, *np.argsort(-self.seconds, kind="stable")[:_MOST_LISTED].tolist()]
        )
        rows = np.column_stack([self.start_s, self.seconds, self.bpm, self.confidence])
        rows = rows[sorted(list(ranked)[:_MOST_LISTED])].tolist()
        return [[None if np.isnan(value) else value for value in row] for row in rows]


def kinds_in(findings: Findings) -> dict[str, Kind]:
    """Those that occur, the gravest first."""
    found, fs, rhythms = {}, findings.fs, findings.rhythms
    whole_s = rhythms["end_s"].max(initial=0)
    for kind in KIND_NAMES:
        if len(spans := findings.spans(kind) if kind == "pause" else findings.rhythm_spans(kind)):
            seconds, unknown = np.diff(spans)[:, 0] / fs, np.full(len(spans), np.nan)
            has_rate = (kind in BEATS_OF) | (seconds >= min(_SHORTEST_RATE_S, whole_s / 2))
            has_rate &= kind not in ("VF", "pause", "unreadable")
            bpm = np.where(has_rate, rates_within(findings, spans), np.nan)
            sure = unknown if kind == "pause" else rhythms["confidence"][rhythms["kind"] == kind]
            found[kind] = Kind(kind, spans, spans[:, 0] / fs, seconds, bpm, sure)
    return found
