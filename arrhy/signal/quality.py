"""Signal quality by plain rules: stretches with no signal at all, and stretches at rest."""

import numpy as np

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.spans import NO_SPANS, at_least, merge, runs_of
from arrhy.signal.filters import high_pass
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.segments import cut_windows

SHORTEST_GAP_S = 0.25
_FLAT_S = 1.0
_RAIL_S = 0.3
_T_WAVE_S, _QRS_S = 0.6, 0.15
_QUIET = 0.4


def dead_samples(signal: Floats, fs: float) -> Mask:
    """(samples, leads): where each lead is missing, constant, or pinned at its extremes."""
    dead = np.zeros(signal.shape, bool, order="F")
    for lead, marks in zip(signal.T, dead.T, strict=True):
        known = np.isfinite(lead)
        if not known.any():
            marks[:] = True
            continue
        still = _still_spans(lead, _RAIL_S * fs)
        values = lead if known.all() else lead[known]
        railed = still
        if len(still):
            # A drawn or simulated ECG may rest on its lowest value; a rail is far from the usual level.
            rails = np.setdiff1d([values.min(), values.max()], np.median(values[::16]))
            railed = still[np.isin(lead[still[:, 0]], rails)]
        spans = [
            at_least(runs_of(~known), SHORTEST_GAP_S * fs),
            at_least(still, _FLAT_S * fs),
            railed,
        ]
        for start, stop in merge(np.vstack(spans), _RAIL_S * fs):
            marks[start:stop] = True
    return dead


def _still_spans(lead: Floats, shortest: float) -> Ints:
    """Where it keeps one value for so many samples or more."""
    same = lead[1:] == lead[:-1]
    # Most leads have no such span, which whole blocks show sooner than a list of all their runs.
    block = max(int(shortest - 1) // 2, 1)
    if not same[: len(same) // block * block].reshape(-1, block).all(axis=1).any():
        return NO_SPANS
    return at_least(runs_of(same) + np.array([0, 1]), shortest)


def quiet_gaps(signal: Floats, fs: float, peaks: Ints, longer_than_s: float) -> Ints:
    """From a beat on, the long spans in which, in some lead, nothing comes near a beat's height.

    That is what tells a heart that paused from a detector that was drowned out. Each lasts to the
    next beat, or to the end of the signal, or else until the line is no longer quiet.
    """
    gaps = np.column_stack([peaks, np.append(peaks[1:], len(signal))[: len(peaks)]])
    if not len(gaps := gaps[np.diff(gaps)[:, 0] > longer_than_s * fs]):
        return gaps
    reach = round(_QRS_S * fs / 2)
    heights = np.median(
        np.nan_to_num(np.ptp(cut_windows(signal, peaks, reach, reach), axis=1)), axis=0
    )
    for gap in gaps:
        between = signal[(first := gap[0] + round(_T_WAVE_S * fs)) : gap[1] - round(_QRS_S * fs)]
        line = high_pass(bridge_gaps(between), fs, cutoff_hz=2)
        line = np.where(np.isfinite(between), line, np.nan)
        swing = np.maximum.accumulate(line) - np.minimum.accumulate(line)
        if (quiet := int((swing < _QUIET * heights).sum(axis=0).max())) < len(between):
            gap[1] = first + quiet
    return gaps[np.diff(gaps)[:, 0] > longer_than_s * fs]


def flat_spans(signal: Floats, dead: Mask) -> Ints:
    """Where every lead is `dead` by keeping its usual level: not missing, and not at a rail."""
    spans = runs_of(dead[:, 0] & dead[:, -1])
    if not len(spans) or not np.isfinite(some := signal[::8]).any(axis=0).all():
        return NO_SPANS
    away = np.abs(signal[spans.sum(axis=1) // 2] - np.nanmedian(some, axis=0))
    return spans[(away <= 2 * np.nanstd(some, axis=0)).all(axis=1)]
