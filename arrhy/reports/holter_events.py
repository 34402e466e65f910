"""Which moments of a recording are worth a strip, and each class's typical shape."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from arrhy.holter.episodes import beat_runs
from arrhy.holter.findings import CLASSES, Findings
from arrhy.holter.summary import breaks_of
from arrhy.records.recording import Recording
from arrhy.reports.numbers import duration
from arrhy.reports.strips import trace_path
from arrhy.signal.filters import band_pass
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.segments import cut_windows

CLASS_NAMES = {
    "N": "normal",
    "S": "supraventricular",
    "V": "ventricular",
    "F": "fusion",
    "Q": "paced or unclassifiable",
}
KIND_NAMES = {
    "VF": "ventricular fibrillation or flutter",
    "VT": "ventricular tachycardia",
    "SVT": "supraventricular tachycardia",
    "AF": "atrial fibrillation",
    "pause": "pause over 2 s",
    "unreadable": "unreadable signal",
}
_DOUBTS_SHOWN = 6
_SHAPE_SPAN_S = 300


@dataclass(frozen=True)
class Moment:
    sample: int
    title: str


@dataclass(frozen=True)
class Shape:
    """The median of some beats of a class: SVG paths in a box 40 mm wide, a lead each."""

    label: str
    beats: int
    traces: list[str]


def main_events(findings: Findings) -> Iterator[Moment]:
    """The longest episode of each kind, the first couplets, and each class's clearest beat."""
    beats, fs = findings.beats, findings.fs
    for kind, name in KIND_NAMES.items():
        if len(spans := findings.spans(kind)):
            start, stop = spans[np.argmax(spans[:, 1] - spans[:, 0])]
            centre = min((start + stop) // 2, start + round((6 if kind == "AF" else 2.5) * fs))
            yield Moment(int(centre), f"Longest {name}, {duration((stop - start) / fs)}")
    for label in "VS":
        runs = beat_runs(beats["sample"], beats["label"], label, fs, breaks_of(findings))
        for first in runs[runs[:, 1] - runs[:, 0] == 2, 0][:1]:
            yield Moment(int(beats["sample"][first]), f"First {CLASS_NAMES[label]} couplet")
    for label in "VSN":
        if len(own := beats[beats["label"] == label]):
            clearest = int(own["sample"][own["confidence"].argmax()])
            yield Moment(clearest, f"Clearest {CLASS_NAMES[label]} beat")


def least_certain(findings: Findings) -> list[Moment]:
    """The beats of lowest confidence, no two in one strip."""
    chosen: list[Moment] = []
    for sample, _, label, confidence in findings.beats[
        np.argsort(findings.beats["confidence"])[:500]
    ].tolist():
        if (
            confidence < 1
            and len(chosen) < _DOUBTS_SHOWN
            and all(abs(sample - m.sample) > 5 * findings.fs for m in chosen)
        ):
            chosen.append(Moment(sample, f"{label} with confidence {confidence:.2f}"))
    return chosen


def typical_shapes(
    recording: Recording, channels: Sequence[int], findings: Findings
) -> list[Shape]:
    """For each class, the median beat of the five minutes that have the most, all to one scale."""
    fs, span = recording.fs, round(_SHAPE_SPAN_S * recording.fs)
    medians = {}
    for label in CLASSES:
        if len(own := findings.beats["sample"][findings.beats["label"] == label]):
            own = own[own // span == np.bincount(own // span).argmax()]
            start = max(0, int(own[0] - fs))
            signal = band_pass(
                bridge_gaps(recording.samples(start, own[-1] + round(fs), channels)), fs, 0.5, 45
            )
            windows = cut_windows(signal, own - start, round(0.32 * fs), round(0.48 * fs))
            medians[label] = len(own), np.median(windows, axis=0)
    extent = max((float(np.abs(median).max()) for _, median in medians.values()), default=0) or 1
    return [
        Shape(
            label,
            count,
            [
                trace_path(lead * 11 / extent, fs, 12.5 + 22 * row, 50)
                for row, lead in enumerate(median.T)
            ],
        )
        for label, (count, median) in medians.items()
    ]
