"""Version 1 of `context`: each beat against the patient's dominant beat, and among its neighbours."""

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.columns import select_columns
from arrhy.features.dominant import LENGTH, RATE_HZ, SHAPE_COLUMNS, compare_with_dominant
from arrhy.features.timing import TIMING_COLUMNS, on_time_weight, timing_features
from arrhy.methods.method import Method
from arrhy.methods.parts import FeatureSet, Filtering, Targets
from arrhy.models.learner import Learner
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.signal.filters import band_pass


def _filter(signal: Floats) -> Floats:
    return band_pass(signal, RATE_HZ, 0.7, 35)


def _features(signal: Floats, peaks: Ints) -> Features:
    """A lead that is absent or flat is left as zeros, with `present` at 0."""
    shapes = {
        "beat": (2, LENGTH),
        "dominant": (2, LENGTH),
        "likeness": (2, len(SHAPE_COLUMNS)),
        "present": (2,),
        "timing": (len(TIMING_COLUMNS),),
    }
    features = {name: np.zeros((len(peaks), *shape), np.float16) for name, shape in shapes.items()}
    if not len(peaks):
        return features
    features["timing"][:] = timing = timing_features(peaks, RATE_HZ)
    on_time = on_time_weight(peaks, RATE_HZ)
    earliness = select_columns(timing, TIMING_COLUMNS, "prematurity", "compensatory_pause")
    for number, lead in enumerate(signal.T):
        if not lead.any():
            continue
        compared = compare_with_dominant(lead, peaks, on_time, earliness, most_compared=1500)
        live = np.ptp(compared.beats, axis=1) > 0.01
        features["present"][:, number] = live
        for name, values in zip(("beat", "dominant", "likeness"), compared, strict=True):
            features[name][:, number] = values * live[:, None]
    return features


def _learner() -> Learner:
    from arrhy.models.networks.earlier.context_1 import ContextNetwork
    from arrhy.models.networks.earlier.ensemble import TorchEnsemble

    return TorchEnsemble(ContextNetwork, ("beat", "dominant", "likeness", "present", "timing"))


METHOD = Method(
    name="context",
    summary="Convolutional encoder of each beat against the patient's own, then a Bi-LSTM over beats",
    filtering=Filtering(RATE_HZ, _filter, n_leads=2),
    features=FeatureSet(_features, {"likeness": SHAPE_COLUMNS, "timing": TIMING_COLUMNS}),
    targets=Targets(DE_CHAZAL),
    learner=_learner,
)
