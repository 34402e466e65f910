"""Version 1 of `vf`: the waveform itself, window by window."""

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.methods.method import Method
from arrhy.methods.parts import FeatureSet, Filtering, Targets
from arrhy.models.learner import Learner
from arrhy.records.labels.windows import VENTRICULAR, label_ventricular
from arrhy.signal.filters import band_pass
from arrhy.signal.segments import cut_windows
from arrhy.signal.windows import WINDOW_S

RATE_HZ = 64
_HALF = round(WINDOW_S * RATE_HZ / 2)


def _filter(signal: Floats) -> Floats:
    return band_pass(signal, RATE_HZ, 1, 28)


def _features(signal: Floats, beats: Ints, centres: Ints) -> Features:
    """Each lead in units of its own usual strength, so no gain is assumed."""
    waves = cut_windows(signal, centres, _HALF, _HALF).transpose(0, 2, 1)
    strength = waves.std(axis=2)
    usual = np.percentile(strength, 70, axis=0)
    usual = np.maximum(usual, 1e-3 * strength.max(axis=0) + 1e-30)
    return {
        "wave": np.clip(waves / usual[..., None], -100, 100).astype(np.float16),
        "present": (strength > 2e-3 * usual).astype(np.float16),
    }


def _learner() -> Learner:
    from arrhy.models.networks.earlier.ensemble import TorchEnsemble
    from arrhy.models.networks.earlier.vf_1 import VentricularNetwork

    return TorchEnsemble(VentricularNetwork, ("wave", "present"))


METHOD = Method(
    name="vf",
    summary="Ventricular fibrillation and noise: a convolutional encoder of windows, then a Bi-LSTM",
    filtering=Filtering(RATE_HZ, _filter, n_leads=2),
    features=FeatureSet(_features),
    targets=Targets(VENTRICULAR, of_windows=label_ventricular),
    learner=_learner,
)
