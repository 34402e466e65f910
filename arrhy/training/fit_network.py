"""Training a network with Lightning: seeded, stopped early, and resumable from the store."""

import logging
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np
import pytorch_lightning as pl
import torch
from lightning_fabric.plugins.environments.lightning import LightningEnvironment
from sklearn.preprocessing import StandardScaler
from torch import Tensor, nn

from arrhy.base.errors import InputError, one_line
from arrhy.base.figures import Epoch
from arrhy.base.progress import Progress, silent
from arrhy.models.networks.layers import Standardise
from arrhy.store.files import Store
from arrhy.store.rows import Rows
from arrhy.training.checkpoints import SafeCheckpoints
from arrhy.training.learner import Fitted, Hardware, Training
from arrhy.training.loaders.batches import Batches
from arrhy.training.modules import Classifier, LayerPretraining, Streaming
from arrhy.training.network_learner import NetworkLearner

_log = logging.getLogger(__name__)
_GPU_LOADER_WORKERS = 2

# At import, so that it also holds in the processes that DDP spawns.
for _name in ("pytorch_lightning", "lightning_fabric"):
    logging.getLogger(_name).setLevel(logging.ERROR)
warnings.filterwarnings("ignore", module=r"(pytorch_lightning|lightning_fabric)\.")


def train_network(learner: NetworkLearner, training: Training) -> Fitted:
    """Fit the scalers, pretrain if the recipe says so, then train the classifier."""
    epochs = training.epochs or learner.epochs
    torch.manual_seed(training.seed)
    network: Any = learner.build(training.n_classes)
    _fit_scalers(network, training.train)
    batches = Batches(training.train, learner.columns, learner.batch_size, training.seed)
    for layer in range(len(network.encoders) if learner.pretraining_epochs else 0):
        training.progress(0, epochs, f"pretraining layer {layer + 1}")
        torch.manual_seed(training.seed + layer)
        stage = LayerPretraining(network, batches, layer, learner.learning_rate)
        state = run_stage(stage, training, f"layer{layer}", min(epochs, learner.pretraining_epochs))
        stage.load_state_dict(state["state_dict"])
        network.requires_grad_(True).train()
    classifier = Classifier(
        network,
        batches,
        Batches(training.validation, learner.columns, 512, training.seed),
        class_weights(training.train),
        learner.learning_rate,
        learner.patience,
    )
    state = run_stage(classifier, training, "classifier", epochs, learner.gradient_clip)
    history = [Epoch(**epoch) for epoch in state["history"]]
    kept = int(np.argmin([epoch.validation_loss for epoch in history])) + 1
    return Fitted(
        {name: value.numpy() for name, value in state["best"].items()},
        history,
        {
            "epoch kept": f"{kept} of {len(history)}",
            "trained on": choose_accelerator(training.hardware),
            "parameters": f"{sum(p.numel() for p in network.parameters()):,}",
        },
    )


def class_weights(rows: Rows, power: float = 0.5, most: float = 30) -> Tensor:
    """An inverse power of each class's size, capped so a few beats cannot rule the loss."""
    counts = rows.class_counts().sum(axis=0)
    weights = np.minimum((counts.max() / np.maximum(counts, 1)) ** power, most)
    return torch.tensor(np.where(counts > 0, weights, 1.0), dtype=torch.float32)


def _fit_scalers(network: nn.Module, rows: Rows) -> None:
    for layer in (module for module in network.modules() if isinstance(module, Standardise)):
        # An axis of length 1 in the layer shares one mean and scale along it.
        shared = [axis + 1 for axis, size in enumerate(layer.mean.shape) if size == 1]
        scaler = StandardScaler()
        for block in rows.blocks([layer.column]):
            x = block.selected()[layer.column].astype(np.float64)
            x = np.moveaxis(x, shared, range(1, len(shared) + 1))
            scaler.partial_fit(x.reshape(-1, layer.mean.numel()))
        layer.mean.copy_(torch.from_numpy(scaler.mean_).view_as(layer.mean))
        layer.scale.copy_(torch.from_numpy(scaler.scale_).view_as(layer.scale))


class _KeepInStore(pl.Callback):
    """After each epoch: a checkpoint in the store, and word of progress."""

    def __init__(self, store: Store, path: str, local: Path, progress: Progress) -> None:
        self.store, self.path, self.local, self.progress = store, path, local, progress

    def on_save_checkpoint(
        self, trainer: pl.Trainer, pl_module: pl.LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        last = trainer.current_epoch + 1 == trainer.max_epochs
        checkpoint["finished"] = bool(trainer.should_stop or last)

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        trainer.save_checkpoint(self.local, weights_only=False)
        if trainer.is_global_zero:
            self.store.upload(self.local, self.path)
            if isinstance(pl_module, Classifier):
                note = f"validation loss {pl_module.history[-1]['validation_loss']:.3f}"
                self.progress(trainer.current_epoch + 1, trainer.max_epochs or 0, note)


def run_stage(
    module: Streaming,
    training: Training,
    stage: str,
    epochs: int,
    gradient_clip: float | None = None,
) -> dict[str, Any]:
    """Run or resume one stage, and return its last checkpoint."""
    store, hardware = training.train.store, training.hardware
    path = f"{training.checkpoints}/{stage}.safetensors"
    checkpoints = SafeCheckpoints()
    with tempfile.TemporaryDirectory(prefix="arrhy-") as folder:
        local = Path(folder, "last.ckpt")
        if store.exists(path):
            local.write_bytes(store.read(path))
            if (state := checkpoints.load_checkpoint(local))["finished"]:
                return state
        spawned, accelerator = hardware.devices > 1, choose_accelerator(hardware)
        usual = _GPU_LOADER_WORKERS if accelerator == "cuda" else 0
        module.loader_workers = (
            usual if hardware.loader_workers is None else hardware.loader_workers
        )
        trainer = pl.Trainer(
            accelerator=accelerator,
            devices=hardware.devices,
            strategy="ddp_spawn" if spawned else "auto",
            precision=cast(Any, hardware.precision),
            max_epochs=epochs,
            gradient_clip_val=gradient_clip,
            callbacks=[_KeepInStore(store, path, local, silent if spawned else training.progress)],
            # Under SLURM, Lightning would otherwise expect srun to have started its processes.
            plugins=[checkpoints, LightningEnvironment()],
            default_root_dir=folder,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
            reload_dataloaders_every_n_epochs=1,
            use_distributed_sampler=False,
        )
        with _interruptible():
            trainer.fit(module, ckpt_path=local if local.exists() else None)
        return checkpoints.load_checkpoint(local)


def choose_accelerator(hardware: Hardware) -> str:
    """`auto` takes GPUs only if this build of torch can compute on them."""
    if hardware.accelerator == "cpu":
        return "cpu"
    gpus = torch.cuda.device_count()
    fault = _gpu_fault(min(gpus, hardware.devices))
    if hardware.accelerator == "auto" and (fault or not gpus):
        if fault:
            _log.warning("Training on the CPU, because torch cannot use the GPU: %s", fault)
        return "cpu"
    if gpus < hardware.devices:
        raise InputError(
            f"Training asks for {hardware.devices} CUDA GPU(s), but torch finds {gpus}. "
            "Lower --devices, or use --accelerator cpu."
        )
    if fault:
        raise InputError(
            f"This build of torch cannot use the GPU ({fault}). "
            "Install one that suits the card and its driver, or use --accelerator cpu."
        )
    return "cuda"


def _gpu_fault(gpus: int) -> str:
    """torch counts cards for which it has no kernels; only a computation tells."""
    try:
        for gpu in range(gpus):
            (torch.ones(2, device=f"cuda:{gpu}") * 2).sum().item()
    except (RuntimeError, AssertionError) as error:
        return one_line(error)
    return ""


@contextmanager
def _interruptible() -> Iterator[None]:
    """Lightning turns Ctrl-C into an exit; callers need the interrupt to clean up."""
    try:
        yield
    except SystemExit as error:
        raise KeyboardInterrupt from error
