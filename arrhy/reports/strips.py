"""ECG strips, measured in millimetres of ECG paper."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.records.recording import Recording
from arrhy.signal.display import for_display

MM_PER_S = 25
LEAD_HEIGHT_MM = 25
_POINTS_PER_S = 200
# Gains that a reader of ECGs knows, the standard one first.
_GAINS_MM_PER_MV = (10.0, 5.0, 2.5)


@dataclass(frozen=True)
class Strip:
    """Traces are SVG paths in tenths of a millimetre; marks are (millimetres, label, stressed)."""

    title: str
    detail: str
    width_mm: float
    height_mm: float
    traces: list[str]
    marks: list[tuple[float, str, bool]]
    scale: str


def draw_strip(
    recording: Recording,
    channels: Sequence[int],
    centre: int,
    duration_s: float,
    beats: tuple[Ints, Array],
    title: str,
    detail: str = "",
) -> Strip:
    """The signal around a sample, with the labels of the `beats` in view."""
    fs, length = recording.fs, round(duration_s * recording.fs)
    start = max(0, min(centre - length // 2, recording.n_samples - length))
    signal = for_display(recording, channels, start, start + length)
    known = signal[np.isfinite(signal)]
    extent = float(np.percentile(np.abs(known), 99.7)) if len(known) else 0.0
    fitting = [g for g in _GAINS_MM_PER_MV if 0.1 < extent <= 0.7 * LEAD_HEIGHT_MM / g]
    gain = fitting[0] if fitting else 10 / max(extent, 1e-12)
    samples, labels = beats
    in_view = (samples >= start) & (samples < start + length)
    return Strip(
        title,
        detail,
        width_mm=duration_s * MM_PER_S,
        height_mm=LEAD_HEIGHT_MM * len(channels) + 5,
        traces=[
            trace_path(lead * gain, fs, 5 + LEAD_HEIGHT_MM * (row + 0.55))
            for row, lead in enumerate(signal.T)
        ],
        marks=[
            (round((sample - start) / fs * MM_PER_S, 1), str(label), bool(sample == centre))
            for sample, label in zip(samples[in_view], labels[in_view], strict=True)
        ],
        scale=", ".join(recording.leads[channel] for channel in channels)
        + f"; {MM_PER_S} mm/s, "
        + (f"{gain:g} mm/mV" if fitting else "scaled to fit"),
    )


def trace_path(height_mm: Floats, fs: float, baseline_mm: float, mm_per_s: float = MM_PER_S) -> str:
    """An SVG path in tenths of a millimetre, with the pen lifted over gaps."""
    kept = np.arange(0, len(height_mm), max(1, int(fs // _POINTS_PER_S)))
    kept = kept[np.isfinite(height_mm[kept])]
    points = np.column_stack([kept / fs * mm_per_s, baseline_mm - height_mm[kept]])
    moves = np.diff(np.round(10 * points).astype(int), axis=0, prepend=[[0, 0]])
    lifted = np.diff(kept, prepend=-2 * fs) > 1.5 * max(1, fs // _POINTS_PER_S)
    steps = zip(np.where(lifted, "m", " ").tolist(), *moves.T.tolist(), strict=True)
    return "".join(f"{pen}{x},{y}" for pen, x, y in steps)
