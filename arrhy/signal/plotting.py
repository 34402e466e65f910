"""A stretch of a recording with its labels, drawn by matplotlib for a notebook."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes

from arrhy.base.arrays import Array
from arrhy.base.errors import InputError
from arrhy.records.recording import Recording
from arrhy.signal.filters import high_pass
from arrhy.signal.gaps import bridge_gaps

LONGEST_S = 600


def plot_stretch(
    recording: Recording,
    channels: Sequence[int],
    beats: Array,
    episodes: Array,
    colours: Mapping[str, str],
    stretch_s: tuple[float, float],
    ax: Axes | None,
) -> Axes:
    """Each lead is drawn without its baseline, and scaled to its own row."""
    start_s, end_s = stretch_s
    if not 0 <= start_s < min(end_s, recording.duration_s) or end_s - start_s > LONGEST_S:
        raise InputError(
            f"Give a start from 0 to {recording.duration_s:g} s, and a duration of up to {LONGEST_S} s."
        )
    first = int(start_s * recording.fs)
    raw = recording.samples(first, round(end_s * recording.fs) + 1, channels)
    signal = np.where(np.isfinite(raw), high_pass(bridge_gaps(raw), recording.fs, 0.5), np.nan)
    ax = ax or pyplot.subplots(figsize=(12, 1 + 1.3 * len(channels)), layout="constrained")[1]
    for row, lead in enumerate(signal.T):
        height = np.abs(np.nan_to_num(lead)).max() or 1
        time_s = (first + np.arange(len(lead))) / recording.fs
        ax.plot(time_s, 0.48 * lead / height - row, color="black", linewidth=0.8)
    for beat in beats[(beats["time_s"] >= start_s) & (beats["time_s"] < end_s)]:
        ax.text(beat["time_s"], 0.55, beat["label"], ha="center", color=colours.get(beat["label"]))
    for kind, low, high in episodes[(episodes["end_s"] > start_s) & (episodes["start_s"] < end_s)]:
        ax.axvspan(low, high, color=colours[kind], alpha=0.15, linewidth=0)
        ax.text(max(low, start_s), 0.75, f" {kind}", color=colours[kind])
    names = [recording.leads[channel] for channel in channels]
    ax.set_yticks(-np.arange(len(names)), names, parse_math=False)
    ax.set(xlim=stretch_s, ylim=(0.45 - len(names), 0.95), xlabel="seconds")
    return ax
