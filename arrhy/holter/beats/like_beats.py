"""Smoothing over beats of one shape, since they have one origin."""

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.holter.findings.tables import CLASSES
from arrhy.signal.segments import cut_windows

#: How much of a beat's log-odds is the mean over those like it.
POOLED = 0.7
#: Two beats whose difference has a twentieth of their power count 1/e for each other.
_SHARPNESS = 20
_BEFORE_S, _AFTER_S, _STEP_S = 0.1, 0.16, 0.008
_LEAST_ECTOPIC, _MOST_COMPARED = 0.1, 400
#: Beats follow each other evenly if they are this alike, and their intervals differ by less than this.
_ALIKE, _EVEN = 0.9, 0.05
#: So many of them to either side have a say.
_REACH = 15
_V, _OTHERS = CLASSES.index("V"), np.array([CLASSES.index(name) for name in "SQ"])


def pool_even_beats(probabilities: Floats, signal: Floats, peaks: Ints, fs: float) -> Floats:
    """Beats of one shape at an even pace are one rhythm, so each takes the mean of those near it."""
    if len(peaks) < 3:
        return probabilities
    shapes, beats = _shapes(signal, peaks, np.arange(len(peaks)), fs), np.arange(len(peaks))
    power = np.square(shapes).sum(axis=1)
    is_alike = 2 * (shapes[1:] * shapes[:-1]).sum(axis=1) > _ALIKE * (power[1:] + power[:-1])
    is_even = np.abs(np.diff(np.log(np.diff(peaks)))) < _EVEN
    run = np.cumsum(np.append([False, True], ~(is_alike[1:] & is_even)))
    first = np.maximum(np.searchsorted(run, run), beats - _REACH)
    stop = np.minimum(np.searchsorted(run, run, "right"), beats + _REACH + 1)
    sums = np.vstack([0 * probabilities[:1], np.cumsum(probabilities, axis=0, dtype=float)])
    return ((sums[stop] - sums[first]) / (stop - first)[:, None]).astype(np.float32)


def pool_like_beats(probabilities: Floats, signal: Floats, peaks: Ints, fs: float) -> Floats:
    """Of CLASSES. Whether a beat is N or F stays as it is. The odds of V against S and Q are drawn
    toward those of the ectopic beats that look like it."""
    ventricular, others = probabilities[:, _V] + 1e-6, probabilities[:, _OTHERS].sum(axis=1) + 1e-6
    ectopic = ventricular + others
    if len(own := np.flatnonzero(ectopic > _LEAST_ECTOPIC)) < 2:
        return probabilities
    shapes, step = _shapes(signal, peaks, own, fs), 1 + len(own) // _MOST_COMPARED
    power, log_odds = np.square(shapes).sum(axis=1), np.log(ventricular[own] / others[own])
    likeness = 2 * shapes @ shapes[::step].T / (power[:, None] + power[::step] + 1e-9)
    weights = np.exp(_SHARPNESS * (likeness - 1)) * np.square(ectopic[own][::step])
    # A beat like no other keeps its own odds.
    mean = (weights @ log_odds[::step] + 0.1 * log_odds) / (weights.sum(axis=1) + 0.1)
    share = 1 / (1 + np.exp(-(1 - POOLED) * log_odds - POOLED * mean))
    pooled = probabilities.copy()
    pooled[own, _V] = ectopic[own] * share
    pooled[np.ix_(own, _OTHERS)] *= (ectopic[own] * (1 - share) / others[own])[:, None]
    return pooled


def _shapes(signal: Floats, peaks: Ints, own: Ints, fs: float) -> Floats:
    """Their QRS complexes in all leads, each lead in units of its usual beat's size."""

    def complexes(at: Ints) -> Floats:
        windows = cut_windows(signal, at, round(_BEFORE_S * fs), round(_AFTER_S * fs))
        windows = windows[:, :: max(round(_STEP_S * fs), 1)]
        return np.nan_to_num(windows - windows.mean(axis=1, keepdims=True))

    usual = np.median(complexes(peaks[:: 1 + len(peaks) // 100]).std(axis=1), axis=0)
    return (complexes(peaks[own]) / np.where(usual > 0, usual, np.inf)).reshape(len(own), -1)
