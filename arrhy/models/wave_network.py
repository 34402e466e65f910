"""The `waves` network as a Learner. Only fitting it loads torch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.features.scaled_leads import scaled_leads
from arrhy.models.networks import unet as waves
from arrhy.models.networks.blocks import Network, members_of
from arrhy.models.networks.saved_layers import SavedLayers
from arrhy.training.inputs import Fitted, Training

#: Samples that are predicted at a time, so that a layer's values stay in the processor's cache.
_BLOCK = 1024 * waves.STEP


@dataclass(frozen=True)
class WaveLearner:
    """It is one network, since it reads every sample. It trains on the records' raw files."""

    OPTIONS: ClassVar = ("learning_rate", "weight_decay")

    #: The method's filter, for those files.
    filter: Callable[[Floats], Floats]
    network: Network = waves.network
    columns: tuple[str, ...] = ("leads",)
    learning_rate: float = 5e-3
    weight_decay: float = 0.02

    def fit(self, training: Training) -> Fitted:
        from arrhy.training.networks.wave_network import fit_waves

        return fit_waves(self.filter, self.network, self.learning_rate, self.weight_decay, training)

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        """For stored windows: no wave, P, QRS or T at the middle of each."""
        layers = _layers(weights)

        def predict(rows: Features) -> Floats:
            leads = rows["leads"].astype(np.float32)
            logits = self.network(layers, waves.prepare(leads))[:, leads.shape[-1] // 2, :3]
            odds = np.exp(np.clip(np.pad(logits, ((0, 0), (1, 0))), -30, 30))
            return odds / odds.sum(axis=1, keepdims=True)

        return predict

    def load_outputs(self, weights: Weights) -> Predictor:
        return load_wave_outputs(weights, self.network)


def load_wave_outputs(weights: Weights, network: Network = waves.network) -> Predictor:
    """A function from a filtered `signal` to (OUTPUTS, every second sample) of probabilities."""
    layers = _layers(weights)

    def predict(rows: Features) -> Floats:
        leads = scaled_leads(rows["signal"])
        count = leads.shape[1]
        leads = np.pad(leads, ((0, 0), (0, -count % waves.STEP)))
        outputs = np.empty((len(waves.OUTPUTS), count), np.float32)
        for start in range(0, count, _BLOCK):
            first, own = max(start - waves.REACH, 0), outputs[:, start : start + _BLOCK]
            seen = leads[None, :, first : start + _BLOCK + waves.REACH]
            logits = network(layers, waves.prepare(seen))[0, start - first :]
            with np.errstate(over="ignore"):
                own[:] = (1 / (1 + np.exp(-logits[: own.shape[1]]))).T
        return outputs

    return predict


def _layers(weights: Weights) -> SavedLayers:
    (own,) = members_of(weights).values()
    return SavedLayers(own)
