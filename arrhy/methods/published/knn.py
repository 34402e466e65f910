"""Rangappa: cumulants, intervals and extremes, into k nearest neighbours."""

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.cumulants import cumulants, in_signal_units
from arrhy.features.intervals import rr_intervals
from arrhy.methods.method import Method
from arrhy.methods.parts import FeatureSet, Filtering, Paper, Targets
from arrhy.models.learner import Learner
from arrhy.records.labels.symbols import NLRVA
from arrhy.signal.filters import band_pass
from arrhy.signal.segments import cut_windows

RATE_HZ = 360
_BEFORE, _AFTER = 108, 144  # 300 and 400 ms
_T_WAVE = slice(_BEFORE + 54, None)  # from 150 ms after R
_LAGS = (0, 8, 16, 28, 44, 70)


def _filter(signal: Floats) -> Floats:
    return band_pass(signal, RATE_HZ, 4, 15)


def _features(signal: Floats, peaks: Ints) -> Features:
    beats = cut_windows(signal[:, 0], peaks, _BEFORE, _AFTER)
    earlier, before, after = (rr_intervals(peaks, RATE_HZ, shift) for shift in (-1, 0, 1))
    return {
        "cumulants": in_signal_units(cumulants(beats, _LAGS)),
        "intervals": np.column_stack([earlier, before, after, before / after, before / earlier]),
        "t_peak": beats[:, _T_WAVE].max(axis=1),
        "extremes": np.column_stack([beats.min(axis=1), beats.max(axis=1)]),
    }


def _learner() -> Learner:
    from arrhy.models.estimators.neighbours import Neighbours

    return Neighbours()


METHOD = Method(
    name="knn",
    summary="k nearest neighbours on cumulants, intervals, T maximum and extremes",
    filtering=Filtering(RATE_HZ, _filter),
    detector="pan-tompkins-4hz",
    features=FeatureSet(
        _features,
        {
            "cumulants": [f"lag_{lag}" for lag in _LAGS],
            "intervals": ("previous_rr_s", "rr_s", "next_rr_s", "rr_over_next", "rr_over_previous"),
            "extremes": ("minimum", "maximum"),
        },
    ),
    targets=Targets(NLRVA),
    learner=_learner,
    paper=Paper(
        "Rangappa, Prasad and Agarwal, Classification of Cardiac Arrhythmia stages using Hybrid "
        "Features Extraction with K-Nearest Neighbour classifier of ECG Signals",
        test_share=0.2,
        published={"accuracy": 0.984},
        baselines="rangappa",
    ),
)
