"""Beats in a signal whose unreadable stretches are exact zeros."""

import numpy as np
from scipy.ndimage import median_filter

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.spans import overlap, runs_of
from arrhy.features.shapes import unit_shapes
from arrhy.signal.segments import cut_windows

_HALF_QRS_S = 0.08


def readable_beats(signal: Floats, peaks: Ints, fs: float) -> Mask:
    """(beats, leads): whether a lead shows the whole of a beat's QRS complex."""
    places = peaks[:, None] + np.array([-1, 0, 1]) * round(_HALF_QRS_S * fs / 2)
    return np.column_stack([lead.take(places.T, mode="clip").all(axis=0) for lead in signal.T])


def close_gaps(signal: Floats, peaks: Ints) -> tuple[Ints, Mask]:
    """The peaks as if each interval across a gap were a usual one, and the beats that end those."""
    step = 8  # no gap is shorter
    gaps = step * runs_of((signal[::step, 0] == 0) & (signal[::step, -1] == 0))
    crosses = overlap(np.column_stack([peaks[:-1], peaks[1:]]), gaps) > step
    intervals = np.diff(peaks)
    if crosses.any() and not crosses.all():
        usual = median_filter(intervals[~crosses], 7, mode="mirror")
        intervals[crosses] = usual.take(np.cumsum(~crosses)[crosses], mode="clip")
    return np.append(peaks[0], peaks[0] + np.cumsum(intervals)), np.append(True, crosses)


def upright_height(lead: Floats, peaks: Ints, fs: float) -> float:
    """The height of the median QRS complex; negative if its tallest wave points down."""
    half = round(_HALF_QRS_S * fs)
    usual = np.median(cut_windows(lead, peaks[:: 1 + len(peaks) // 200], half, half), axis=0)
    height = max(float(np.ptp(usual)), 0.1 * float(lead[::7].std()), 1e-30)
    return height if usual.max() + usual.min() >= 2 * np.median(usual) else -height


def ordinary_weight(lead: Floats, peaks: Ints, fs: float) -> Floats:
    """Near 1 for a beat whose QRS complex is like the median one, and 0 for one that is not."""
    half = round(_HALF_QRS_S * fs)
    shapes = cut_windows(lead, peaks, half, half)[:, ::2]
    shapes = unit_shapes(shapes / (shapes.std() + 1e-30))
    usual = np.median(shapes[:: 1 + len(peaks) // 200], axis=0)
    correlation = shapes @ usual / (np.linalg.norm(usual) + 1e-9)
    return np.clip((correlation - 0.6) / 0.25, 0, 1)
