"""Signs of atrial fibrillation around each beat: intervals that never repeat, and no P wave."""

import numpy as np
from scipy.ndimage import median_filter, percentile_filter, uniform_filter1d

from arrhy.arrays import Floats, Ints
from arrhy.features.dominant import detrended, unit_shapes
from arrhy.features.intervals import rr_intervals
from arrhy.signal.segments import cut_windows

N_IRREGULARITY, N_P_WAVE = 11, 6


def irregularity(peaks: Ints, fs: float, ordinary: Floats) -> Floats:
    """(beats, 11). `ordinary` is near 1 for a beat of the usual shape, and near 0 for others."""
    rr = np.log(rr_intervals(peaks, fs))
    index = np.arange(len(rr))
    lags = np.r_[-10:0, 1:11]
    # Reflected at the ends: a repeated last interval would look like regularity.
    others = np.abs(len(rr) - 1 - np.abs(len(rr) - 1 - np.abs(index[:, None] + lags))) % len(rr)
    apart = np.abs(rr[:, None] - rr[others])
    step, pair_apart = apart[:, 9], apart + np.roll(apart, 1, axis=0)
    clean = ordinary * np.roll(ordinary, 1) * np.roll(ordinary, 2) + 0.01
    scatters = [
        median_filter(step, 7),
        median_filter(step, 21),
        percentile_filter(step, 25, 21),
        median_filter(apart[:, 7:10].min(axis=1), 15),
        median_filter(apart[:, 8], 15),
        median_filter(pair_apart.min(axis=1), 15),  # ectopy repeats whole pairs of intervals
        uniform_filter1d(clean * np.minimum(step, 0.12), 15) / uniform_filter1d(clean, 15),
    ]
    alike = uniform_filter1d(np.exp(-np.square(apart / 0.04)).mean(axis=1), 9)
    return np.column_stack(
        [
            *(np.log(np.maximum(scatter, 0) + 0.01) + 3 for scatter in scatters),
            4 * alike - 1,
            2 * median_filter(rr, 15) + 0.5,
            2 * uniform_filter1d(ordinary, 15) - 1,
            5 * (median_filter(rr, 15) - uniform_filter1d(rr, 15)),
        ]
    )


def p_wave_evidence(lead: Floats, peaks: Ints, fs: float) -> tuple[Floats, Floats]:
    """(beats, 6): how well neighbouring P waves agree, and their size; and how ordinary each QRS is."""
    qrs = cut_windows(lead, peaks, round(0.07 * fs), round(0.09 * fs))
    usual = np.median(qrs, axis=0)
    ordinary = np.clip((unit_shapes(qrs) @ unit_shapes(usual[None])[0] - 0.6) / 0.25, 0, 1)
    atria = detrended(cut_windows(lead, peaks, round(0.27 * fs), -round(0.06 * fs))) / (
        np.ptp(usual) + 1e-9
    )
    # After a short interval the window holds the last T wave, which agrees without being a P.
    weight = (ordinary * np.clip(rr_intervals(peaks, fs) / 0.15 - 3, 0.05, 1) + 0.01)[:, None]
    shapes, columns = unit_shapes(atria), []
    for beats in (7, 21):
        total = uniform_filter1d(weight, beats, axis=0)
        agreement, mean = (
            uniform_filter1d(weight * x, beats, axis=0) / total for x in (shapes, atria)
        )
        columns += [
            4 * np.linalg.norm(agreement, axis=1) - 2.5,
            np.log(mean.std(axis=1) + 2e-3) + 4,
        ]
    columns.append(np.log(median_filter((atria - mean).std(axis=1), 15) + 2e-3) + 4)
    columns.append(2 * median_filter((shapes * np.roll(shapes, 1, axis=0)).sum(axis=1), 11) - 1)
    return np.column_stack(columns), ordinary
