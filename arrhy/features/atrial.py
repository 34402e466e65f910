"""Signs of atrial fibrillation around each beat: intervals that never repeat, and no P wave."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from arrhy.base.arrays import Floats, Ints
from arrhy.features.columns import stack_columns
from arrhy.features.intervals import rr_intervals
from arrhy.features.ranks import moving_median, moving_percentile
from arrhy.features.shapes import detrended, dot, size_of, unit_shapes, weighted_moving_mean
from arrhy.features.timing import log_scatter
from arrhy.signal.segments import cut_windows

IRREGULARITY_COLUMNS = (
    # How much an interval differs from an earlier one. The last number is of beats.
    "scatter_lag_1_median_7",
    "scatter_lag_1_median_21",
    "scatter_lag_1_percentile_25_of_21",
    "scatter_best_lag_median_15",
    "scatter_lag_2_median_15",
    "scatter_of_pairs_median_15",
    "scatter_of_ordinary_beats_15",
    "share_of_like_intervals",
    "local_rr",
    "share_of_ordinary_beats",
    "rr_skew",
)
P_WAVE_COLUMNS = (
    "agreement_7",
    "mean_size_7",
    "agreement_21",
    "mean_size_21",
    "residual_size",
    "correlation_with_previous",
)
# Factors and offsets in the columns only bring their usual ranges near -1 to 1, for the network.
_LAGS = np.r_[-10:0, 1:11]
#: In logarithms of a ratio: intervals this close are alike, and a larger step counts no more.
_ALIKE, _LARGEST_STEP = 0.04, 0.12
#: A QRS complex is ordinary from the second correlation with the median one, and not below the first.
_UNLIKE, _LIKE = 0.6, 0.85
#: As shares of the QRS height: the noise floor of a P wave, and the logarithm of a usual size.
_SIZE_FLOOR, _USUAL_LOG_SIZE = 2e-3, -4


def irregularity(peaks: Ints, fs: float, ordinary: Floats) -> Floats:
    """(beats, IRREGULARITY_COLUMNS). `ordinary` is near 1 for a beat of the usual shape, else 0."""
    rr = np.log(rr_intervals(peaks, fs))
    index = np.arange(len(rr))
    # Reflected at the ends: a repeated last interval would look like regularity.
    others = np.abs(len(rr) - 1 - np.abs(len(rr) - 1 - np.abs(index[:, None] + _LAGS))) % len(rr)
    apart = np.abs(rr[:, None] - rr[others])
    lag_1, lag_2, lag_3 = (apart[:, _LAGS.tolist().index(-lag)] for lag in (1, 2, 3))
    pairs_apart = apart + np.roll(apart, 1, axis=0)  # ectopy repeats whole pairs of intervals
    clean = ordinary * np.roll(ordinary, 1) * np.roll(ordinary, 2) + 0.01
    clean_steps = uniform_filter1d(clean * np.minimum(lag_1, _LARGEST_STEP), 15)
    scatters = {
        "scatter_lag_1_median_7": moving_median(lag_1, 7),
        "scatter_lag_1_median_21": moving_median(lag_1, 21),
        "scatter_lag_1_percentile_25_of_21": moving_percentile(lag_1, 25, 21),
        "scatter_best_lag_median_15": moving_median(np.min([lag_1, lag_2, lag_3], axis=0), 15),
        "scatter_lag_2_median_15": moving_median(lag_2, 15),
        "scatter_of_pairs_median_15": moving_median(pairs_apart.min(axis=1), 15),
        "scatter_of_ordinary_beats_15": clean_steps / uniform_filter1d(clean, 15),
    }
    alike = uniform_filter1d(np.exp(-np.square(apart / _ALIKE)).mean(axis=1), 9)
    columns = {
        **{name: log_scatter(np.maximum(scatter, 0)) for name, scatter in scatters.items()},
        "share_of_like_intervals": 4 * alike - 1,
        "local_rr": 2 * moving_median(rr, 15) + 0.5,
        "share_of_ordinary_beats": 2 * uniform_filter1d(ordinary, 15) - 1,
        "rr_skew": 5 * (moving_median(rr, 15) - uniform_filter1d(rr, 15)),
    }
    return stack_columns(columns, IRREGULARITY_COLUMNS)


def p_wave_evidence(lead: Floats, peaks: Ints, fs: float) -> tuple[Floats, Floats]:
    """(beats, P_WAVE_COLUMNS), and how ordinary each QRS complex is, from 0 to 1."""
    qrs = cut_windows(lead, peaks, round(0.07 * fs), round(0.09 * fs))
    usual = np.median(qrs, axis=0)
    correlation = unit_shapes(qrs) @ unit_shapes(usual[None])[0]
    ordinary = np.clip((correlation - _UNLIKE) / (_LIKE - _UNLIKE), 0, 1)
    atria = detrended(cut_windows(lead, peaks, round(0.27 * fs), -round(0.06 * fs)))
    atria = atria / (np.ptp(usual) + 1e-9)
    # After a short interval the window holds the last T wave, which agrees without being a P.
    # So a beat's weight rises from almost none at 0.45 s to full at 0.6 s.
    weight = (ordinary * np.clip(rr_intervals(peaks, fs) / 0.15 - 3, 0.05, 1) + 0.01)[:, None]
    weight = weight.astype(np.float32)
    shapes, columns = unit_shapes(atria), {}
    for beats in (7, 21):
        agreement, mean = (weighted_moving_mean(x, weight, beats) for x in (shapes, atria))
        columns[f"agreement_{beats}"] = 4 * np.linalg.norm(agreement, axis=1) - 2.5
        columns[f"mean_size_{beats}"] = _log_size(size_of(mean))
    with_previous = dot(shapes, np.roll(shapes, 1, axis=0))
    columns["residual_size"] = _log_size(moving_median(size_of(atria - mean), 15))
    columns["correlation_with_previous"] = 2 * moving_median(with_previous, 11) - 1
    return stack_columns(columns, P_WAVE_COLUMNS), ordinary


def _log_size(size: Floats) -> Floats:
    return np.log(size + _SIZE_FLOOR) - _USUAL_LOG_SIZE
