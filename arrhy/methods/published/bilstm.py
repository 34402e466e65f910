"""Rexy: instantaneous frequency and spectral entropy into a two-layer Bi-LSTM."""

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.spectral import spectral_sequences
from arrhy.methods.method import Method
from arrhy.methods.parts import FeatureSet, Filtering, Paper, Targets
from arrhy.models.learner import Learner
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.signal.filters import chebyshev_low_pass, high_pass
from arrhy.signal.segments import cut_windows

RATE_HZ = 360


def _filter(signal: Floats) -> Floats:
    """Butterworth sets the lower edge of the band and Chebyshev I the upper."""
    return chebyshev_low_pass(high_pass(signal, RATE_HZ, cutoff_hz=0.5), RATE_HZ, cutoff_hz=45)


def _features(signal: Floats, peaks: Ints) -> Features:
    beats = cut_windows(signal[:, 0], peaks, before=128, after=109)
    return {"sequences": spectral_sequences(beats, RATE_HZ, window=32, hop=7)}


def _learner() -> Learner:
    from arrhy.models.networks.bilstm import DoubleBiLstm
    from arrhy.models.single_network import SingleNetwork

    return SingleNetwork(
        DoubleBiLstm,
        columns=("sequences",),
        epochs=30,
        batch_size=100,
        learning_rate=5e-3,
        patience=10,
        gradient_clip=1.0,
    )


METHOD = Method(
    name="bilstm",
    summary="Two-layer Bi-LSTM on instantaneous frequency and spectral entropy",
    filtering=Filtering(RATE_HZ, _filter),
    features=FeatureSet(_features, {"sequences": ("instantaneous_hz", "spectral_entropy")}),
    targets=Targets(DE_CHAZAL, beats_per_class=800),
    learner=_learner,
    paper=Paper(
        "Rexy, Velmani and Rajakumar, Heart Beat Classification in MIT-BIH Arrhythmia ECG "
        "Dataset using Double Layer Bi-LSTM Model",
        test_share=0.1,
        published={"mean_class_accuracy": 0.939, "macro_specificity": 0.9619},
    ),
)
