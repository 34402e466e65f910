"""The averaged beat of each class, and the marks of the intervals on the usual one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arrhy.holter.findings.intervals import usual_label
from arrhy.holter.findings.tables import CLASSES, Findings
from arrhy.records.recording import Recording
from arrhy.reports.strips import trace_path
from arrhy.signal.display import for_display
from arrhy.signal.segments import cut_windows

_SPAN_S = 120
#: Before and after a beat's mark, and the speed of the paper.
_BEAT_S, MM_PER_S = (0.4, 0.6), 50
_LEAD_MM = 24


@dataclass(frozen=True)
class Shape:
    """The median of some beats of a class: SVG paths, a lead each. Each interval is its name, and
    its start and end in millimetres."""

    label: str
    beats: int
    traces: list[str]
    intervals: list[tuple[str, float, float]]
    width_mm: float = MM_PER_S * sum(_BEAT_S)

    @property
    def height_mm(self) -> float:
        return _LEAD_MM * len(self.traces) + 2


def typical_shapes(
    recording: Recording, channels: Sequence[int], findings: Findings
) -> list[Shape]:
    """Each from the two minutes that have the most of its class, all to one scale; the usual first."""
    fs, span, beats = recording.fs, round(_SPAN_S * recording.fs), findings.beats
    usual, medians = usual_label(beats["label"]), {}
    for label in sorted(CLASSES, key=lambda label: label != usual):
        if len(own := beats["sample"][beats["label"] == label]):
            own = own[own // span == np.bincount(own // span).argmax()]
            start = max(0, int(own[0] - fs))
            signal = np.nan_to_num(for_display(recording, channels, start, int(own[-1] + fs)))
            windows = cut_windows(signal, own - start, *(round(side * fs) for side in _BEAT_S))
            medians[label] = len(own), np.median(windows, axis=0)
    extent = max((float(np.ptp(median, axis=0).max()) for _, median in medians.values()), default=0)
    shapes = []
    for label, (count, median) in medians.items():
        leads = (
            (median - (median.max(axis=0) + median.min(axis=0)) / 2).T
            * (_LEAD_MM - 2)
            / (extent or 1)
        )
        traces = [
            trace_path(lead, fs, 1 + _LEAD_MM * (row + 0.5), MM_PER_S)
            for row, lead in enumerate(leads)
        ]
        shapes.append(Shape(label, count, traces, _intervals(findings) if label == usual else []))
    return shapes


def _intervals(findings: Findings) -> list[tuple[str, float, float]]:
    if (onset_ms := findings.measured.onset_ms) is None:
        return []

    def at_mm(from_onset_ms: float) -> float:
        return round(MM_PER_S * (_BEAT_S[0] + (onset_ms + from_onset_ms) / 1000), 1)

    return [
        (name, at_mm(min(side * value, 0)), at_mm(max(side * value, 0)))
        for name, side in (("PR", -1), ("QRS", 1), ("QT", 1))
        if (value := findings.intervals[f"{name.lower()}_ms"])
    ]
