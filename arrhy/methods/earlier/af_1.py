"""Version 1 of `af`: irregularity and P waves around each window."""

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.atrial import (
    IRREGULARITY_COLUMNS,
    P_WAVE_COLUMNS,
    irregularity,
    p_wave_evidence,
)
from arrhy.methods.method import Method
from arrhy.methods.parts import FeatureSet, Filtering, Targets
from arrhy.models.learner import Learner
from arrhy.records.labels.windows import ATRIAL, label_atrial
from arrhy.signal.filters import band_pass

RATE_HZ = 128
_FEWEST_BEATS = 4


def _filter(signal: Floats) -> Floats:
    return band_pass(signal, RATE_HZ, 0.7, 25)


def _features(signal: Floats, beats: Ints, centres: Ints) -> Features:
    """Each window takes the running figures of the beat that ends its middle interval."""
    shapes = {
        "irregularity": (len(IRREGULARITY_COLUMNS),),
        "p_wave": (2, len(P_WAVE_COLUMNS)),
        "present": (2,),
    }
    features = {
        name: np.zeros((len(centres), *shape), np.float16) for name, shape in shapes.items()
    }
    live = [number for number, lead in enumerate(signal.T) if lead.any()]
    if len(beats) < _FEWEST_BEATS or not live:
        return features
    nearest, ordinary = np.minimum(np.searchsorted(beats, centres), len(beats) - 1), []
    for number in live:
        evidence, usual = p_wave_evidence(signal[:, number], beats, RATE_HZ)
        features["p_wave"][:, number], features["present"][:, number] = evidence[nearest], 1
        ordinary.append(usual)
    features["irregularity"][:] = irregularity(beats, RATE_HZ, np.mean(ordinary, axis=0))[nearest]
    return features


def _learner() -> Learner:
    from arrhy.models.networks.earlier.af_1 import AtrialNetwork
    from arrhy.models.networks.earlier.ensemble import TorchEnsemble

    return TorchEnsemble(AtrialNetwork, ("irregularity", "p_wave", "present"))


METHOD = Method(
    name="af",
    summary="Atrial fibrillation: a Bi-LSTM over the irregularity and P waves of each window",
    filtering=Filtering(RATE_HZ, _filter, n_leads=2),
    features=FeatureSet(
        _features, {"irregularity": IRREGULARITY_COLUMNS, "p_wave": P_WAVE_COLUMNS}
    ),
    targets=Targets(ATRIAL, of_windows=label_atrial),
    learner=_learner,
)
