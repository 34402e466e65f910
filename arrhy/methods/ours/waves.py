"""Our delineator: where the P waves, QRS complexes, T waves and pacing spikes lie."""

from functools import partial

from arrhy.features.dominant import RATE_HZ
from arrhy.features.scaled_leads import window_features
from arrhy.methods.method import Method
from arrhy.methods.ours._leads import filter_leads
from arrhy.models.networks.unet import OUTPUTS
from arrhy.models.wave_network import WaveLearner
from arrhy.records.labels.wave_marks import WAVES, label_waves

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
