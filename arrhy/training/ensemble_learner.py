"""An ensemble of networks over sequences of rows. Predicting needs torch, but not Lightning."""

from collections.abc import Callable
from dataclasses import dataclass

import torch

from arrhy.base.arrays import Array, Features, Floats, Predictor, Weights
from arrhy.models.networks.layers import Batch, Member, restore, to_batch
from arrhy.training.learner import Fitted, Training

Augmentation = Callable[[Batch], Batch]


@dataclass(frozen=True)
class EnsembleLearner:
    """Each member trains without one fold of the patients, and those folds calibrate the whole.

    Members train for a fixed number of epochs, so their own folds are honest tests of them.
    """

    #: From (sequences, rows, ...) to logits.
    build: Callable[[int], Member]
    columns: tuple[str, ...]
    epochs: int
    #: Rows in a training sequence, and sequences in a batch.
    length: int
    batch_size: int
    #: How much likelier a sequence is drawn when it holds rows of the rarer classes.
    oversampling: float
    #: A rare class weighs up to this many times the commonest in the loss.
    largest_weight: float = 1.0
    #: The q of generalised cross-entropy. At 0 it is plain; toward 1, doubtful labels count less.
    loss_q: float = 0.0
    #: Made from a stretch of noise at the rate `noise_hz`.
    augmentation: Callable[[Floats], Augmentation] | None = None
    noise_hz: float = 128
    #: The share of sequences drawn from synthetic rhythms, and their labels from beats' kinds.
    synthetic_share: float = 0.0
    #: Synthetic runs for every 500 stored rows.
    synthetic_runs: int = 1
    label_synthetic: Callable[[Array], Array] | None = None
    #: The chance that a synthetic run holds atrial fibrillation or flutter.
    synthetic_fibrillation: float = 0.25
    #: Whether a row is a window of time, and not a beat.
    rows_are_windows: bool = False
    #: Whether calibration may shift the classes, and so change answers, or only temper them.
    shifts_classes: bool = True
    members: int = 4
    learning_rate: float = 4e-3

    def fit(self, training: Training) -> Fitted:
        from arrhy.training.fit_ensemble import train_ensemble

        return train_ensemble(self, training)

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        networks = [restore(self.build(n_classes), own) for own in members_of(weights).values()]
        scale, bias = (torch.tensor(weights[name]) for name in ("scale", "bias"))

        @torch.inference_mode()
        def predict(features: Features) -> Floats:
            batch = networks[0].prepare(
                {name: rows[None] for name, rows in to_batch(features).items()}
            )
            logits = torch.stack([network.decide(batch)[0] for network in networks]).mean(dim=0)
            return (logits * scale + bias).softmax(dim=-1).numpy()

        return predict


def members_of(weights: Weights) -> dict[str, Weights]:
    """Each member's own weights, by its prefix: member0, member1, ..."""
    members: dict[str, Weights] = {}
    for name in sorted(name for name in weights if name.startswith("member")):
        member, _, own = name.partition(".")
        members.setdefault(member, {})[own] = weights[name]
    return members
