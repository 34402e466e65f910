"""Each beat's timing against several baselines, since no single one survives runs and bigeminy."""

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.compiling import compiled
from arrhy.features.columns import stack_columns
from arrhy.features.intervals import rr_intervals
from arrhy.features.ranks import moving_median, moving_percentile

TIMING_COLUMNS = (
    "local_rr",
    # The interval before the beat against a baseline. The number is of beats.
    "rr_vs_previous",
    "rr_vs_next",
    "rr_vs_median_7_before",
    "rr_vs_median_7_after",
    "rr_vs_median_17",
    "prematurity",
    "rr_vs_median_121",
    "rr_vs_percentile_80_of_31",
    "rr_vs_percentile_90_of_121",
    "rr_vs_percentile_25_of_121",
    "rr_vs_overall_median",
    "rr_vs_overall_percentile_85",
    # The interval after it.
    "next_rr_vs_median_17",
    "compensatory_pause",
    # How much intervals differ from those one, two or three beats earlier.
    "scatter_lag_1_median_13",
    "scatter_lag_1_percentile_30_of_41",
    "scatter_best_lag_median_41",
    "scatter_lag_2_median_41",
    "scatter_lag_1_median_161",
    "rr_vs_median_in_scatters",
    "rr_vs_previous_in_scatters",
    "onset_abruptness",
    "offset_abruptness",
)
PACE_COLUMNS = (
    "onset_abruptness",
    "offset_abruptness",
    "rr_vs_overall_percentile_90",
    "range_of_161",
)
# The scalings below only bring each column's usual range near -1 to 1, for the network.
#: The logarithm of 0.78 s, an ordinary interval.
_USUAL_LOG_RR = -0.25
#: Ratios are compressed beyond an eighth, so that a small prematurity counts beside a pause.
_RATIO_GAIN = 8
#: The scatter that sampling alone gives, and the logarithm of an ordinary one (5%).
_SCATTER_FLOOR, _USUAL_LOG_SCATTER = 0.01, -3
#: In logarithms of a ratio: a rate a fifth slower, and one within 7% of the present.
_SLOWER, _SETTLED = 0.22, 0.07
_LONGEST_RUN_BEATS = 2500


def timing_features(peaks: Ints, fs: float) -> Floats:
    """(beats, TIMING_COLUMNS), from logarithms of intervals. Only `local_rr` depends on the rate."""
    earlier, before, after = (np.log(rr_intervals(peaks, fs, shift)) for shift in (-1, 0, 1))
    near = moving_median(before, 17)
    # An early beat and its pause add up to about two ordinary cycles.
    cycle = moving_median(np.logaddexp(before, after) - np.log(2), 9)
    ratios = {
        "rr_vs_previous": before - earlier,
        "rr_vs_next": before - after,
        "rr_vs_median_7_before": before - moving_median(before, 7, origin=3),
        "rr_vs_median_7_after": before - moving_median(before, 7, origin=-3),
        "rr_vs_median_17": before - near,
        "prematurity": before - cycle,
        "rr_vs_median_121": before - moving_median(before, 121),
        "rr_vs_percentile_80_of_31": before - moving_percentile(before, 80, 31),
        "rr_vs_percentile_90_of_121": before - moving_percentile(before, 90, 121),
        "rr_vs_percentile_25_of_121": before - moving_percentile(before, 25, 121),
        "rr_vs_overall_median": before - np.median(before),
        "rr_vs_overall_percentile_85": before - np.percentile(before, 85),
        "next_rr_vs_median_17": after - near,
        "compensatory_pause": after - cycle,
    }
    # Ectopy leaves some intervals that repeat, at one lag or another; fibrillation leaves none.
    changes = [np.abs(before - np.log(rr_intervals(peaks, fs, -lag))) for lag in (1, 2, 3)]
    usual, least = moving_median(changes[0], 13), moving_percentile(changes[0], 30, 41)
    scatters = {
        "scatter_lag_1_median_13": usual,
        "scatter_lag_1_percentile_30_of_41": least,
        "scatter_best_lag_median_41": moving_median(np.min(changes, axis=0), 41),
        "scatter_lag_2_median_41": moving_median(changes[1], 41),
        "scatter_lag_1_median_161": moving_median(changes[0], 161),
    }
    floor, smooth = 2 * _SCATTER_FLOOR, moving_median(before, 5)
    columns = {
        "local_rr": 2 * (near - _USUAL_LOG_RR),
        **{name: np.arcsinh(_RATIO_GAIN * ratio) for name, ratio in ratios.items()},
        **{name: log_scatter(scatter) for name, scatter in scatters.items()},
        "rr_vs_median_in_scatters": np.arcsinh((before - near) / (usual + floor)) / 2,
        "rr_vs_previous_in_scatters": np.arcsinh((before - earlier) / (least + floor)) / 2,
        "onset_abruptness": _abruptness(smooth),
        "offset_abruptness": _abruptness(smooth[::-1].copy())[::-1],
    }
    return stack_columns(columns, TIMING_COLUMNS).astype(np.float32)


def pace_features(peaks: Ints, fs: float) -> Floats:
    """(beats, PACE_COLUMNS): how the heart came to its present rate, and how it leaves it."""
    smooth = moving_median(np.log(rr_intervals(peaks, fs)), 5)
    slow, fast = (moving_percentile(smooth, share, 161) for share in (90, 10))
    columns = {
        "onset_abruptness": _abruptness(smooth),
        "offset_abruptness": _abruptness(smooth[::-1].copy())[::-1],
        "rr_vs_overall_percentile_90": np.arcsinh(4 * (smooth - np.percentile(smooth, 90))),
        "range_of_161": log_scatter(slow - fast) / 2,
    }
    return stack_columns(columns, PACE_COLUMNS)


def log_scatter(scatter: Floats) -> Floats:
    """A scatter of log intervals on a scale where 0 is ordinary."""
    return np.log(scatter + _SCATTER_FLOOR) - _USUAL_LOG_SCATTER


def on_time_weight(peaks: Ints, fs: float) -> Floats:
    """Near 1 for a beat as late as the later ones around it; a half for one 11% early."""
    before = rr_intervals(peaks, fs)
    local, overall = moving_percentile(before, 85, 61), np.percentile(before, 80) * 0.85
    return np.minimum(before / np.maximum(local, overall), 1) ** 6


@compiled(nogil=True)
def _abruptness(log_rr: Floats) -> Floats:
    """How suddenly the heart came from a rate a fifth slower to this one; 0 if it never did.

    A tachycardia starts within a beat, however long ago. The sinus node takes its time.
    """
    result = np.zeros(len(log_rr), np.float32)
    last_slower = np.arange(len(log_rr)) - 1
    for beat in range(len(log_rr)):
        while last_slower[beat] >= 0 and log_rr[last_slower[beat]] <= log_rr[beat]:
            last_slower[beat] = last_slower[last_slower[beat]]
        slow = last_slower[beat]
        while slow >= 0 and log_rr[slow] <= log_rr[beat] + _SLOWER:
            slow = last_slower[slow]
        if slow > max(beat - _LONGEST_RUN_BEATS, -1):
            settled = slow + 1
            while log_rr[settled] > log_rr[beat] + _SETTLED:
                settled += 1
            result[beat] = 2 / np.sqrt(settled - slow) - 0.5
    return result
