"""Our delineator: where the P waves, QRS complexes, T waves and pacing spikes lie."""

from arrhy.features.scaled_leads import window_features
from arrhy.methods.method import Method
from arrhy.methods.ours._leads import FILTERING
from arrhy.methods.parts import FeatureSet, PartialLabels, Targets
from arrhy.models.networks.unet import OUTPUTS
from arrhy.models.wave_network import WaveNetwork
from arrhy.records.labels.wave_marks import WAVES, label_waves

METHOD = Method(
    name="waves",
    summary="P waves, QRS complexes, T waves and pacing spikes: a U-Net over one lead or two",
    filtering=FILTERING,
    features=FeatureSet(window_features),
    targets=Targets(WAVES, of_windows=label_waves, partial=PartialLabels(OUTPUTS)),
    learner=WaveNetwork,
)
