"""Each beat's timing against several baselines, since no single one survives runs and bigeminy."""

import numpy as np
from numba import njit
from scipy.ndimage import median_filter, percentile_filter

from arrhy.arrays import Floats, Ints
from arrhy.features.intervals import rr_intervals

N_TIMING = 24


def timing_features(peaks: Ints, fs: float) -> Floats:
    """(beats, 24), all in logarithms of seconds. Only the first depends on the heart rate."""
    earlier, before, after = (np.log(rr_intervals(peaks, fs, shift)) for shift in (-1, 0, 1))
    near, wide = median_filter(before, 17), median_filter(before, 121)
    # An early beat and its pause add up to about two ordinary cycles.
    cycle = median_filter(np.logaddexp(before, after) - np.log(2), 9)
    baselines = [
        earlier,
        after,
        median_filter(before, 7, origin=3),
        median_filter(before, 7, origin=-3),
        near,
        cycle,
        wide,
        percentile_filter(before, 80, 31),
        percentile_filter(before, 90, 121),
        percentile_filter(before, 25, 121),
        np.median(before),
        np.percentile(before, 85),
    ]
    ratios = [before - baseline for baseline in baselines] + [after - near, after - cycle]
    # Ectopy leaves some intervals that repeat, at one lag or another; fibrillation leaves none.
    changes = [np.abs(before - np.log(rr_intervals(peaks, fs, -lag))) for lag in (1, 2, 3)]
    scatter = [
        median_filter(changes[0], 13),
        percentile_filter(changes[0], 30, 41),
        median_filter(np.min(changes, axis=0), 41),
        median_filter(changes[1], 41),
        median_filter(changes[0], 161),
    ]
    surprise = [(before - near) / (scatter[0] + 0.02), (before - earlier) / (scatter[1] + 0.02)]
    columns = [
        2 * (near + 0.25),
        *(np.arcsinh(8 * ratio) for ratio in ratios),
        *(np.log(each + 0.01) + 3 for each in scatter),
        *(np.arcsinh(each) / 2 for each in surprise),
        _abruptness(median_filter(before, 5)),
        _abruptness(median_filter(before, 5)[::-1].copy())[::-1],
    ]
    return np.column_stack(columns).astype(np.float32)


def punctuality(peaks: Ints, fs: float) -> Floats:
    """Near 1 for a beat as late as the later ones around it, and near 0 for an early one."""
    before = rr_intervals(peaks, fs)
    local, overall = percentile_filter(before, 85, 61), np.percentile(before, 80) * 0.85
    return np.minimum(before / np.maximum(local, overall), 1) ** 6


@njit(cache=True, nogil=True)
def _abruptness(log_rr: Floats) -> Floats:
    """How suddenly the heart came from a rate a fifth slower to this one; 0 if it never did.

    A tachycardia starts within a beat, however long ago. The sinus node takes its time.
    """
    result = np.zeros(len(log_rr), np.float32)
    for beat in range(len(log_rr)):
        for slow in range(beat - 1, max(beat - 2500, -1), -1):
            if log_rr[slow] > log_rr[beat] + 0.22:
                settled = slow + 1
                while log_rr[settled] > log_rr[beat] + 0.07:
                    settled += 1
                result[beat] = 2 / np.sqrt(settled - slow) - 0.5
                break
    return result
