"""Our detector of atrial fibrillation: irregularity and P waves around each window."""

import numpy as np

from arrhy.arrays import Features, Floats, Ints
from arrhy.features.atrial import N_IRREGULARITY, N_P_WAVE, irregularity, p_wave_evidence
from arrhy.methods._method import Method, Paper
from arrhy.records.rhythm_labels import ATRIAL, label_atrial
from arrhy.signal.filters import band_pass
from arrhy.signal.windows import window_centres

RATE_HZ = 128
_FEWEST_BEATS = 4


def _filter(signal: Floats) -> Floats:
    return band_pass(signal, RATE_HZ, 0.7, 25)


def _features(signal: Floats, beats: Ints) -> Features:
    """Each window takes the running figures of the beat that ends its middle interval."""
    centres = window_centres(len(signal), RATE_HZ)
    shapes = {"irregularity": (N_IRREGULARITY,), "p_wave": (2, N_P_WAVE), "present": (2,)}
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


METHOD = Method(
    name="af",
    summary="Atrial fibrillation: a Bi-LSTM over the irregularity and P waves of each window",
    rate_hz=RATE_HZ,
    filter=_filter,
    n_leads=2,
    features=_features,
    class_map=ATRIAL,
    label_windows=label_atrial,
    reads_neighbours=True,
    model="arrhy.models.af:LEARNER",
    paper=Paper(citation="", test_share=None),
)
