"""Sanamdikar: twenty features and PCA, into a sparse kernel machine."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.intervals import rr_intervals
from arrhy.features.statistics import (
    FREQUENCY_COLUMNS,
    TIME_COLUMNS,
    frequency_statistics,
    time_statistics,
    wavelet_energy,
)
from arrhy.methods.method import Method
from arrhy.methods.parts import FeatureSet, Filtering, Paper, Targets
from arrhy.models.learner import Learner
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.signal.filters import band_pass, moving_average
from arrhy.signal.segments import cut_windows

RATE_HZ = 360


def _filter(signal: Floats) -> Floats:
    """Two columns: the clean signal, and what was taken from it as noise."""
    centred = signal - signal.mean(axis=0)
    clean = band_pass(moving_average(centred, 10), RATE_HZ, 5, 15)
    return np.hstack([clean, centred - clean])


def _features(signal: Floats, peaks: Ints) -> Features:
    beats, noise = (cut_windows(column, peaks, before=96, after=128) for column in signal.T)
    rr_s = rr_intervals(peaks, RATE_HZ)
    vector = [
        time_statistics(beats, RATE_HZ),
        frequency_statistics(beats, RATE_HZ),
        np.log(rr_s / uniform_filter1d(rr_s, 33)),
        wavelet_energy(beats),
    ]
    snr = (np.square(beats).mean(axis=1) + 1e-12) / (np.square(noise).mean(axis=1) + 1e-12)
    return {"vector": np.column_stack(vector).astype(np.float32), "snr_db": 10 * np.log10(snr)}


def _learner() -> Learner:
    from arrhy.models.estimators.kernel_machine import KernelMachine

    return KernelMachine()


METHOD = Method(
    name="gsnn",
    summary="Sparse kernel machine with squared epsilon-insensitive loss, on 20 features",
    filtering=Filtering(RATE_HZ, _filter),
    detector="pan-tompkins",
    features=FeatureSet(
        _features,
        {"vector": (*TIME_COLUMNS, *FREQUENCY_COLUMNS, "rr_vs_mean_33", "wavelet_energy")},
    ),
    targets=Targets(DE_CHAZAL),
    learner=_learner,
    paper=Paper(
        "Sanamdikar, Hamde and Asutkar, Analysis and classification of cardiac arrhythmia based "
        "on general sparsed neural network of ECG signals (2020)",
        test_share=None,
        published={"weighted_f1": 0.98, "weighted_precision": 0.98, "accuracy": 0.98},
        remark="The paper's split is already by patient. After a 5 to 15 Hz filter, the twenty "
        "features hold almost no P wave and only one interval, so few S beats are found; none of "
        "the paper's baselines reaches its published figure on them either.",
        baselines="sanamdikar",
    ),
)
