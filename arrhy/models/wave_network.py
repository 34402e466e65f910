"""The one network of the `waves` method. Predicting needs NumPy alone."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.features.scaled_leads import scaled_leads
from arrhy.models.learner import Learner
from arrhy.models.networks import unet
from arrhy.models.networks.blocks import Network, members_of
from arrhy.models.networks.saved_layers import SavedLayers

#: Samples that are predicted at a time, so that a layer's values stay in the processor's cache.
_BLOCK = 1024 * unet.STEP


@dataclass(frozen=True)
class WaveNetwork(Learner):
    """It is one network, since it reads every sample. It trains on the records' raw files."""

    OPTIONS: ClassVar = ("learning_rate", "weight_decay")
    can_fine_tune: ClassVar = True

    network: Network = unet.network
    columns: tuple[str, ...] = ("leads",)
    learning_rate: float = 5e-3
    weight_decay: float = 0.02

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        """For stored windows: no wave, P, QRS or T at the middle of each."""
        layers = _layers(weights)

        def predict(rows: Features) -> Floats:
            leads = rows["leads"].astype(np.float32)
            logits = self.network(layers, unet.prepare(leads))[:, leads.shape[-1] // 2, :3]
            odds = np.exp(np.clip(np.pad(logits, ((0, 0), (1, 0))), -30, 30))
            return odds / odds.sum(axis=1, keepdims=True)

        return predict

    def load_outputs(self, weights: Weights) -> Predictor:
        return load_wave_outputs(weights, self.network)


def load_wave_outputs(weights: Weights, network: Network = unet.network) -> Predictor:
    """A function from a filtered `signal` to (OUTPUTS, every second sample) of probabilities."""
    layers = _layers(weights)

    def predict(rows: Features) -> Floats:
        leads = scaled_leads(rows["signal"])
        count = leads.shape[1]
        leads = np.pad(leads, ((0, 0), (0, -count % unet.STEP)))
        outputs = np.empty((len(unet.OUTPUTS), count), np.float32)
        for start in range(0, count, _BLOCK):
            first, own = max(start - unet.REACH, 0), outputs[:, start : start + _BLOCK]
            seen = leads[None, :, first : start + _BLOCK + unet.REACH]
            logits = network(layers, unet.prepare(seen))[0, start - first :]
            with np.errstate(over="ignore"):
                own[:] = (1 / (1 + np.exp(-logits[: own.shape[1]]))).T
        return outputs

    return predict


def _layers(weights: Weights) -> SavedLayers:
    (own,) = members_of(weights).values()
    return SavedLayers(own)
