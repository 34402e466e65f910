"""Our detector of atrial fibrillation: irregularity and P waves around each window."""

import numpy as np
from scipy.ndimage import binary_closing

from arrhy.base.arrays import NO_CLASS, Array, Features, Floats, Ints
from arrhy.features.atrial import (
    IRREGULARITY_COLUMNS,
    P_WAVE_COLUMNS,
    irregularity,
    p_wave_evidence,
)
from arrhy.methods.method import Method
from arrhy.records.labels.windows import ATRIAL, label_atrial
from arrhy.signal.filters import band_pass
from arrhy.training.learner import Learner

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


def _label_synthetic(kinds: Array) -> Array:
    """A ventricular beat does not interrupt fibrillation, and flutter is left out."""
    fibrillating = binary_closing(kinds == "f", np.ones(3)) | (kinds == "f")
    return np.where(kinds == "l", NO_CLASS, fibrillating)


def _learner() -> Learner:
    from arrhy.models.networks.af import SPAN, AtrialNetwork
    from arrhy.training.augmentation.atrial import AugmentAtrial
    from arrhy.training.ensemble_learner import EnsembleLearner

    return EnsembleLearner(
        AtrialNetwork,
        columns=("irregularity", "p_wave", "present"),
        epochs=20,
        length=SPAN,
        batch_size=32,
        oversampling=2,
        loss_q=0.4,
        augmentation=AugmentAtrial,
        synthetic_share=0.5,
        synthetic_runs=4,
        synthetic_fibrillation=0.6,
        label_synthetic=_label_synthetic,
        rows_are_windows=True,
    )


METHOD = Method(
    name="af",
    summary="Atrial fibrillation: a Bi-LSTM over the irregularity and P waves of each window",
    rate_hz=RATE_HZ,
    filter=_filter,
    n_leads=2,
    features=_features,
    feature_names={"irregularity": IRREGULARITY_COLUMNS, "p_wave": P_WAVE_COLUMNS},
    class_map=ATRIAL,
    label_windows=label_atrial,
    reads_neighbours=True,
    learner=_learner,
)
