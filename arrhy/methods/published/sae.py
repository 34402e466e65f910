"""Sharmila: spatial and temporal features, attention, and a stacked autoencoder."""

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.frames import frame_map
from arrhy.methods.method import Method
from arrhy.methods.parts import FeatureSet, Filtering, Paper, Targets
from arrhy.models.learner import Learner
from arrhy.records.labels.symbols import NLRVA
from arrhy.signal.filters import high_pass
from arrhy.signal.segments import cut_windows

RATE_HZ = 360


def _filter(signal: Floats) -> Floats:
    return high_pass(signal, RATE_HZ, cutoff_hz=0.5)


def _features(signal: Floats, peaks: Ints) -> Features:
    beats = cut_windows(signal[:, 0], peaks, before=216, after=144)
    return {"frames": np.clip(frame_map(beats, frame=4), -6e4, 6e4).astype(np.float16)}


def _learner() -> Learner:
    from arrhy.models.networks.sae import StackedAutoencoder
    from arrhy.models.single_network import SingleNetwork

    return SingleNetwork(
        StackedAutoencoder,
        columns=("frames",),
        epochs=25,
        batch_size=256,
        learning_rate=1e-3,
        patience=6,
        pretraining_epochs=2,
    )


METHOD = Method(
    name="sae",
    summary="Stacked autoencoder on beat shape, energy, zero crossings and amplitude",
    filtering=Filtering(RATE_HZ, _filter),
    detector="teager",
    features=FeatureSet(_features),
    targets=Targets(NLRVA),
    learner=_learner,
    paper=Paper(
        "Sharmila, Multi-Class Arrhythmia Detection using a Hybrid Spatial-Temporal Feature "
        "Extraction Method and Stacked Auto Encoder",
        test_share=0.1,
        published={
            "mean_class_accuracy": 0.9965,
            "macro_sensitivity": 0.9934,
            "macro_specificity": 0.9982,
            "macro_precision": 0.9716,
            "macro_f1": 0.9659,
        },
    ),
)
