"""The Lightning modules: a classifier, and one layer of an autoencoder's pretraining."""

import math
import os
from typing import Any, cast

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.optim.swa_utils import get_swa_multi_avg_fn
from torch.utils.data import DataLoader, IterableDataset

from arrhy.base.arrays import NO_CLASS
from arrhy.base.errors import ArrhyError
from arrhy.models.networks.layers import Batch
from arrhy.records.labels.allowed import ALLOWED
from arrhy.training.lightning.cuda_graphs import RecordedStep
from arrhy.training.loaders.on_device import kept_on_device
from arrhy.training.loaders.streams import Stream
from arrhy.training.loaders.workers import SavedStream, loader_of

_MOST_LOADER_WORKERS = 8
_DIVERGED = "Training diverged. Try another --seed, or --precision 32-true."


class Streaming(pl.LightningModule):
    """Trains on this process's shard, with random draws that depend only on the seed and the epoch.

    That is what lets a resumed training end with the weights of an undisturbed one.
    """

    def __init__(self, network: nn.Module, batches: Stream) -> None:
        super().__init__()
        self.network = network
        #: Processes that build batches ahead of the training; None leaves that to the device.
        self.loader_workers: int | None = None
        self._batches = batches
        self._loader: DataLoader[Batch] | None = None

    def train_dataloader(self) -> DataLoader[Batch]:
        if self._loader is None:
            rank, world_size = self.global_rank, self.trainer.world_size
            own = self._batches.shard(rank, world_size) if world_size > 1 else self._batches
            is_on_gpu = self.device.type == "cuda"
            self._loader = (
                self._gpu_loader(own) if is_on_gpu else loader_of(own, self.loader_workers or 0)
            )
        cast(Stream | SavedStream, self._loader.dataset).set_epoch(self.current_epoch)
        return self._loader

    def _gpu_loader(self, batches: Stream) -> DataLoader[Batch]:
        """A GPU would wait for one core's batches. So it builds its own, or several cores do."""
        if self.loader_workers is not None:
            return loader_of(batches, self.loader_workers)
        free_bytes, _ = torch.cuda.mem_get_info(self.device)
        if resident := kept_on_device(batches, self.device, free_bytes // 2):
            return loader_of(resident)
        cores = (os.cpu_count() or 1) // torch.cuda.device_count()
        return loader_of(batches, min(max(cores - 1, 2), _MOST_LOADER_WORKERS))

    def teardown(self, stage: str) -> None:
        self._loader = None  # which stops its workers

    @property
    def _can_fuse(self) -> bool:
        """Lightning cannot clip the gradients of a fused optimiser in mixed precision."""
        return self.trainer.precision == "32-true"

    def on_train_epoch_start(self) -> None:
        torch.manual_seed(
            ((self._batches.seed * 1009 + self.current_epoch) * 101 + self.global_rank) % 2**63
        )


class Classifier(Streaming):
    """Class-weighted cross-entropy. It keeps its best validation epoch; with no patience, its last."""

    class_weights: Tensor
    #: With no patience, the weights that it keeps are the mean over this last share of the steps.
    averaged_share = 0.0
    #: Whether each step is the same operations. Of a user's network, that is not known.
    has_fixed_steps = False

    def __init__(
        self,
        network: nn.Module,
        batches: Stream,
        validation: IterableDataset[Batch] | None,
        class_weights: Tensor,
        learning_rate: float,
        patience: int | None,
        weight_decay: float = 0.0,
    ) -> None:
        super().__init__(network, batches)
        self.register_buffer("class_weights", class_weights)
        self._validation, self._learning_rate, self._patience = validation, learning_rate, patience
        self._weight_decay = weight_decay
        self.history: list[dict[str, float]] = []
        self.best: dict[str, Tensor] = {}
        self._mean: dict[str, Tensor] = {}
        self._sums: dict[str, list[Tensor]] = {"train": [], "validation": []}
        self._recorded: RecordedStep | None = None

    def val_dataloader(self) -> list[DataLoader[Batch]]:
        return [] if self._validation is None else [loader_of(self._validation)]

    def configure_optimizers(self) -> Any:
        optimiser = torch.optim.AdamW(
            self.parameters(),
            self._learning_rate,
            weight_decay=self._weight_decay,
            fused=self._can_fuse,
            foreach=not self._can_fuse,
        )
        steps = int(self.trainer.estimated_stepping_batches)
        schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda s: _warm_cosine(s, steps))
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]

    def on_train_start(self) -> None:
        self._mean = {name: value.to(self.device) for name, value in self._mean.items()}

    def training_step(self, batch: Batch) -> Tensor:
        if not self._recorded and self._can_record:
            self._recorded = RecordedStep(self._loss, self.parameters(), batch)
        loss, sums = (self._recorded or self._loss)(batch)
        self._sums["train"].append(sums)
        return loss

    def backward(self, loss: Tensor, *arguments: Any, **options: Any) -> None:
        if self._recorded:
            self._recorded.set_gradients()
        else:
            super().backward(loss, *arguments, **options)

    @property
    def _can_record(self) -> bool:
        is_plain = self.trainer.world_size == 1 and self.trainer.precision == "32-true"
        return self.device.type == "cuda" and is_plain and self.has_fixed_steps

    def teardown(self, stage: str) -> None:
        super().teardown(stage)
        self._recorded = None  # which frees its graph

    def on_train_batch_end(self, outputs: Any, batch: Batch, batch_idx: int) -> None:
        steps = int(self.trainer.estimated_stepping_batches)
        if (count := self.global_step - steps + int(self.averaged_share * steps)) > 0:
            weights = self.network.state_dict()
            self._mean = self._mean or {name: value.clone() for name, value in weights.items()}
            means = [self._mean[name] for name in weights]
            get_swa_multi_avg_fn()(means, list(weights.values()), count - 1)

    def _keep_weights(self) -> None:
        weights = self._mean or self.network.state_dict()
        self.best = {name: value.clone() for name, value in weights.items()}

    def validation_step(self, batch: Batch) -> None:
        self._sums["validation"].append(self._loss(batch)[1])

    def on_validation_epoch_end(self) -> None:
        train, validation = (torch.stack(sums).sum(0).tolist() for sums in self._sums.values())
        self._sums = {"train": [], "validation": []}
        # Every process must take the same decision to stop.
        loss = self.trainer.strategy.broadcast(validation[0] / validation[1])
        if not math.isfinite(loss):
            raise ArrhyError(_DIVERGED)
        self.history.append(
            {
                "train_loss": train[0] / train[1],
                "validation_loss": loss,
                "validation_accuracy": validation[2] / validation[3],
            }
        )
        losses = [epoch["validation_loss"] for epoch in self.history]
        since_best = len(losses) - 1 - losses.index(min(losses))
        if not since_best or self._patience is None:
            self._keep_weights()
        self.trainer.should_stop = self._patience is not None and since_best >= self._patience

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(history=self.history, best=self.best, mean=self._mean)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history, self.best = checkpoint["history"], checkpoint["best"]
        self._mean = checkpoint.get("mean", {})

    def _loss(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The mean loss, and the sums from which an epoch's figures come."""
        losses, weights, is_right = self._judge(batch)
        total, weight, scored = (losses * weights).sum(), weights.sum(), weights > 0
        sums = [total.detach(), weight, (is_right & scored).sum(), scored.sum()]
        return total / weight.clamp(min=1e-6), torch.stack(sums)

    def _judge(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        """Each row's loss, its weight, and whether it was answered rightly."""
        logits, labels = self.network(batch).flatten(0, -2).float(), batch["label"].flatten()
        losses = functional.cross_entropy(logits, labels, ignore_index=NO_CLASS, reduction="none")
        return losses, self.class_weights[labels] * (labels != NO_CLASS), logits.argmax(1) == labels


class SetClassifier(Classifier):
    """For rows whose label is a set of outputs: the loss is that of their summed probability."""

    #: The q of generalised cross-entropy, which is bounded, so a doubtful label is not learnt by heart.
    loss_q = 0.3
    averaged_share = 0.25
    has_fixed_steps = True

    def _judge(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        logits, allowed = main_lead(self.network(batch)).float(), batch[ALLOWED]
        losses = logits.logsumexp(-1) - logits.masked_fill(~allowed, -1e4).logsumexp(-1)
        is_right = allowed.gather(-1, logits.argmax(-1, keepdim=True))[..., 0]
        return -torch.expm1(-self.loss_q * losses) / self.loss_q, batch["weight"], is_right


class StripClassifier(Classifier):
    """Each class is a yes or a no of its own, or is unknown."""

    #: Those of the stored leads that the network reads.
    leads: list[int]

    def _judge(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        logits = self.network({"strip": batch["strip"][:, self.leads]}).float()
        truth = batch["truth"].float()
        losses = functional.binary_cross_entropy_with_logits(
            logits, truth.clamp(min=0), reduction="none"
        )
        return losses, (truth >= 0).float(), (logits > 0) == (truth > 0)


class Unvalidated(Classifier):
    """Trains for a fixed number of epochs, and looks at no held-out patient meanwhile."""

    def on_train_batch_end(self, outputs: Any, batch: Batch, batch_idx: int) -> None:
        super().on_train_batch_end(outputs, batch, batch_idx)
        # Not at the end of the epoch, where the callback that saves it would come first.
        if batch_idx + 1 < self.trainer.num_training_batches:
            return
        total, weight, *_ = torch.stack(self._sums["train"]).sum(0).tolist()
        self._sums["train"] = []
        if not math.isfinite(total):
            raise ArrhyError(_DIVERGED)
        self.history.append({"train_loss": total / max(weight, 1e-6)})
        self._keep_weights()


class FineTuner(Unvalidated, SetClassifier):
    """Goes on from a parent's weights."""


class WaveMarker(Unvalidated):
    """Each output at each sample is a yes or a no, or is known only by its rank in a stretch."""

    averaged_share = 0.2

    def _judge(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        logits = self.network(batch).float().flatten()
        inner = logits[batch["places"]].masked_fill(~batch["is_inside"], -20)
        logits = torch.cat([logits, inner.sort(descending=True).values.flatten()])
        truth, weight = (
            torch.cat([batch[name].flatten(), batch[f"ranked_{name}"].flatten()])
            for name in ("truth", "weight")
        )
        losses = functional.binary_cross_entropy_with_logits(logits, truth, reduction="none")
        return losses, weight, (logits > 0) == (truth > 0)


def main_lead(logits: Tensor) -> Tensor:
    """(sequences, rows, outputs), also from a network that answers for each lead."""
    return logits[:, :, 0] if logits.ndim == 4 else logits


class LayerPretraining(Streaming):
    """Trains one of a network's `encoders` to reconstruct its own input (Sharmila, eq. 15-18)."""

    def __init__(self, network: Any, batches: Stream, layer: int, learning_rate: float) -> None:
        super().__init__(network, batches)
        self._layer, self._learning_rate = layer, learning_rate
        network.requires_grad_(False)
        linear = network.encoders[layer].requires_grad_(True)[0]
        self.decoder = nn.Linear(linear.out_features, linear.in_features)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        trained = [parameter for parameter in self.parameters() if parameter.requires_grad]
        return torch.optim.Adam(trained, self._learning_rate, fused=self._can_fuse)

    def training_step(self, batch: Batch) -> Tensor:
        network: Any = self.network
        below = network.encoders[: self._layer].eval()
        x = below(network.encoder_input(batch))
        return functional.mse_loss(self.decoder(network.encoders[self._layer](x)), x)


def _warm_cosine(step: int, steps: int) -> float:
    warm = min(1.0, (step + 1) / max(1.0, 0.03 * steps))
    return warm * (0.02 + 0.49 * (1 + math.cos(math.pi * min(1.0, step / steps))))
