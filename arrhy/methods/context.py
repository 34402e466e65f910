"""Our own method: each beat against the patient's dominant beat, and among its neighbours."""

import numpy as np

from arrhy.arrays import Features, Floats, Ints
from arrhy.features.dominant import LENGTH, N_LIKENESS, RATE_HZ, compare_with_dominant
from arrhy.features.timing import N_TIMING, punctuality, timing_features
from arrhy.methods._method import Method, Paper
from arrhy.records.symbols import DE_CHAZAL
from arrhy.signal.filters import band_pass


def _filter(signal: Floats) -> Floats:
    return band_pass(signal, RATE_HZ, 0.7, 35)


def _features(signal: Floats, peaks: Ints) -> Features:
    """A lead that is absent or flat is left as zeros, with `present` at 0."""
    shapes = {
        "beat": (2, LENGTH),
        "dominant": (2, LENGTH),
        "likeness": (2, N_LIKENESS),
        "present": (2,),
        "timing": (N_TIMING,),
    }
    features = {name: np.zeros((len(peaks), *shape), np.float16) for name, shape in shapes.items()}
    if not len(peaks):
        return features
    features["timing"][:] = timing = timing_features(peaks, RATE_HZ)
    punctual, earliness = punctuality(peaks, RATE_HZ), timing[:, [6, 14]]
    for number, lead in enumerate(signal.T):
        if not lead.any():
            continue
        compared = compare_with_dominant(lead, peaks, punctual, earliness)
        live = np.ptp(compared.beats, axis=1) > 0.01
        features["present"][:, number] = live
        for name, values in zip(("beat", "dominant", "likeness"), compared, strict=True):
            features[name][:, number] = values * live[:, None]
    return features


METHOD = Method(
    name="context",
    summary="Convolutional encoder of each beat against the patient's own, then a Bi-LSTM over beats",
    rate_hz=RATE_HZ,
    filter=_filter,
    n_leads=2,
    features=_features,
    class_map=DE_CHAZAL,
    reads_neighbours=True,
    false_beat_class="Q",
    model="arrhy.models.context:LEARNER",
    paper=Paper(citation="", test_share=None),
)
