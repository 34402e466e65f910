"""The grid of two-second windows on which rhythms are labelled."""

import math

import numpy as np

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.compiling import compiled
from arrhy.base.spans import runs_of

WINDOW_S = 2.0


def window_centres(n_samples: int, fs: float) -> Ints:
    """The middle sample of each window. A last window that is half there counts."""
    count = max(1, math.floor(n_samples / fs / WINDOW_S + 0.5))
    return np.minimum(np.round((np.arange(count) + 0.5) * WINDOW_S * fs), n_samples - 1).astype(
        np.int64
    )


def window_spans(windows: Mask, fs: float, n_samples: int) -> Ints:
    """The spans of samples in which windows are marked. The last window runs to the end."""
    runs = runs_of(windows)
    spans = np.round(runs * WINDOW_S * fs).astype(np.int64)
    return np.where(runs == len(windows), n_samples, np.minimum(spans, n_samples))


def hysteresis(probability: Floats, onset: float, hold: float) -> Mask:
    """The windows above `hold` that are joined to one above `onset`."""
    held = probability > hold
    run = np.cumsum(~held)
    return held & np.isin(run, run[held & (probability > onset)])


def likeliest_path(probabilities: Floats, change_cost: float) -> Ints:
    """Each window's state, from (windows, states), if every change costs so much log-probability."""
    return _viterbi(np.ascontiguousarray(np.log(probabilities), np.float32), float(change_cost))


@compiled(nogil=True)
def _viterbi(scores: Floats, change_cost: float) -> Ints:
    total, came_from = np.zeros(scores.shape[1]), np.empty(scores.shape, np.int64)
    for window in range(len(scores)):
        leader = np.argmax(total)
        by_change = total[leader] - change_cost
        for state in range(len(total)):
            came_from[window, state] = state if total[state] >= by_change else leader
            total[state] = max(total[state], by_change) + scores[window, state]
    path, state = np.empty(len(scores), np.int64), int(np.argmax(total))
    for window in range(len(scores) - 1, -1, -1):
        path[window] = state
        state = came_from[window, state]
    return path
