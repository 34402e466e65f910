"""ECG strips, measured in millimetres of ECG paper. They print at that size."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.spans import intersect
from arrhy.records.recording import Recording
from arrhy.signal.display import for_display

MM_PER_S = 25
#: The seconds in a row that fills the width of A4 or Letter, and in one of two side by side.
ROW_S, HALF_ROW_S = 7.0, 3.2
#: Left of the signal, for the calibration pulse; above it, for the labels; and around each lead.
MARGIN_MM, _LABELS_MM, _AROUND_MM = 10, 5, 1.5
_BARS_MM = 4
#: A lead may take this much before the gain is halved. At the least gain, artefact is cut off there.
_TALLEST_MM, _FITTED_MM = 36, 18
_POINTS_PER_S = 160
# Gains that a reader of ECGs knows, the standard one first.
_GAINS_MM_PER_MV = (10.0, 5.0, 2.5)
#: A signal that says that it is in millivolts, and spans less or more than this, is not.
_PLAUSIBLE_MV = (0.02, 100)


@dataclass(frozen=True)
class Row:
    """Traces are SVG paths in tenths of a millimetre; marks are (millimetres, label)."""

    width_mm: float
    height_mm: float
    traces: list[str]
    pulses: list[str]
    marks: list[tuple[float, str]]
    #: Where the moment that the strip is about lies, if it is in this row.
    stress_mm: float | None
    #: Its first sample, and the one after its last.
    start: int
    stop: int
    #: The episodes in it: each one's name, colour, left edge and width.
    bars: list[tuple[str, str, float, float]]


@dataclass(frozen=True)
class Strip:
    title: str
    detail: str
    rows: list[Row]
    scale: str
    #: What links to it call it.
    anchor: str = ""


def draw_strip(
    recording: Recording,
    channels: Sequence[int],
    start: int,
    beats: tuple[Ints, Array],
    title: str,
    detail: str = "",
    *,
    stress: int | None = None,
    row_s: float = ROW_S,
    rows: int = 1,
    anchor: str = "",
    episodes: Sequence[tuple[str, str, Ints]] = (),
) -> Strip:
    """The signal from a sample on, with the labels of the `beats` in view. All rows have one gain.

    `episodes` are the name, the colour and the spans of each kind that is marked under the signal.
    """
    fs, length = recording.fs, round(row_s * recording.fs)
    start = start if rows > 1 else min(start, recording.n_samples - length)
    start = max(start, 0)
    stop = min(start + rows * length, recording.n_samples)
    signal = for_display(recording, channels, start, stop)
    reach = float(np.ptp(np.nan_to_num(signal), axis=0).max())
    is_known = set(channels) <= recording.calibrated and _PLAUSIBLE_MV[0] < reach < _PLAUSIBLE_MV[1]
    fitting = (gain for gain in _GAINS_MM_PER_MV if reach * gain <= _TALLEST_MM)
    gain = next(fitting, _GAINS_MM_PER_MV[-1]) if is_known else _FITTED_MM / max(reach, 1e-30)

    def row(first: int) -> Row:
        def at_mm(sample: int) -> float:
            return round(MARGIN_MM + (sample - first) / fs * MM_PER_S, 1)

        leads = signal[first - start : first - start + length].T * gain
        last = min(first + length, stop)
        traces, pulses, height_mm = _stacked(leads, fs, gain if is_known else 0)
        own = slice(*np.searchsorted(beats[0], [first, last]))
        marks = list(zip(map(at_mm, beats[0][own].tolist()), beats[1][own].tolist(), strict=True))
        stress_mm = at_mm(stress) if stress is not None and first <= stress < last else None
        bars = [
            (name, colour, at_mm(left), round(at_mm(right) - at_mm(left), 1))
            for name, colour, spans in episodes
            for left, right in intersect(np.array([[first, last]]), spans).tolist()
        ]
        height_mm += _BARS_MM * bool(bars)
        return Row(at_mm(last), height_mm, traces, pulses, marks, stress_mm, first, last, bars)

    names = ", ".join(recording.leads[channel] for channel in channels)
    scale = f"{gain:g} mm/mV" if is_known else "unit unknown, scaled to fit"
    drawn = [row(first) for first in range(start, stop, length)]
    return Strip(title, detail, drawn, f"{names}; {MM_PER_S} mm/s, {scale}", anchor)


def _stacked(leads_mm: Floats, fs: float, pulse_mm: float) -> tuple[list[str], list[str], float]:
    """Each lead gets the room that it needs, so none runs into another or into the labels."""
    traces, pulses, bottom_mm = [], [], float(_LABELS_MM)
    for lead in leads_mm:
        if np.ptp(np.nan_to_num(lead)) > _TALLEST_MM + 1:
            lead = lead.clip(-_TALLEST_MM / 2, _TALLEST_MM / 2)
        above, below = (max(float(np.nan_to_num(side).max()), 3) for side in (lead, -lead))
        baseline_mm = np.ceil(bottom_mm + max(above, pulse_mm) + _AROUND_MM)
        traces.append(trace_path(lead, fs, baseline_mm, left_mm=MARGIN_MM))
        pulses += [
            f"M10,{10 * baseline_mm:g}h15v{-10 * pulse_mm:g}h50v{10 * pulse_mm:g}h15"
        ] * bool(pulse_mm)
        bottom_mm = baseline_mm + below
    return traces, pulses, float(np.ceil(bottom_mm + _AROUND_MM))


def trace_path(
    height_mm: Floats, fs: float, baseline_mm: float, mm_per_s: float = MM_PER_S, left_mm: float = 0
) -> str:
    """An SVG path in tenths of a millimetre, with the pen lifted over gaps.

    Where there are more samples than points, each point is the furthest of those that it stands for.
    """
    step = max(1, int(fs // _POINTS_PER_S))
    blocks = np.nan_to_num(np.pad(np.abs(height_mm), (0, -len(height_mm) % step))).reshape(-1, step)
    kept = step * np.arange(len(blocks)) + blocks.argmax(axis=1)
    kept = kept[np.isfinite(height_mm[kept])]
    points = np.column_stack([left_mm + kept / fs * mm_per_s, baseline_mm - height_mm[kept]])
    moves = np.diff(np.round(10 * points).astype(int), axis=0, prepend=[[0, 0]])
    lifted = np.diff(kept // step, prepend=-2) > 1
    steps = zip(np.where(lifted, "m", " ").tolist(), *moves.T.tolist(), strict=True)
    return "".join(f"{pen}{x},{y}" for pen, x, y in steps)
