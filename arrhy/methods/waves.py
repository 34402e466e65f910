"""Our delineator: where the P waves, QRS complexes, T waves and pacing spikes lie."""

from functools import partial

from arrhy.features.dominant import RATE_HZ
from arrhy.features.waves import window_features
from arrhy.methods._leads import filter_leads
from arrhy.methods.method import Method
from arrhy.models.networks.waves import OUTPUTS
from arrhy.records.labels.waves import WAVES, label_waves
from arrhy.training.wave_learner import WaveLearner

METHOD = Method(
    name="waves",
    summary="P waves, QRS complexes, T waves and pacing spikes: a U-Net over one lead or two",
    features=window_features,
    class_map=WAVES,
    outputs=OUTPUTS,
    label_windows=label_waves,
    rate_hz=RATE_HZ,
    filter=filter_leads,
    zeroes_gaps=True,
    n_leads=2,
    learner=partial(WaveLearner, filter_leads),
    can_fine_tune=True,
    learns_without_classes=True,
)
