"""Running one stage of a training with Lightning: seeded, and resumable from the store."""

import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, cast

import pytorch_lightning as pl
import torch
from lightning_fabric.plugins.environments.lightning import LightningEnvironment

from arrhy.base.errors import InputError, one_line
from arrhy.base.figures import Epoch
from arrhy.store.files import Store
from arrhy.training.inputs import Hardware, Training
from arrhy.training.lightning.checkpoints import SafeCheckpoints
from arrhy.training.lightning.modules import Classifier, Streaming

_log = logging.getLogger(__name__)
_GPU_LOADER_WORKERS = 2
_Listener = Callable[[int, int, Epoch], None]

# At import, so that it also holds in the processes that DDP spawns.
for _name in ("pytorch_lightning", "lightning_fabric"):
    logging.getLogger(_name).setLevel(logging.ERROR)
warnings.filterwarnings("ignore", module=r"(pytorch_lightning|lightning_fabric)\.")


class _KeepInStore(pl.Callback):
    """After each epoch: a checkpoint in the store, and word of progress."""

    def __init__(self, store: Store, path: str, local: Path, tell: _Listener | None) -> None:
        self.store, self.path, self.local, self.tell = store, path, local, tell

    def on_save_checkpoint(
        self, trainer: pl.Trainer, pl_module: pl.LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        last = trainer.current_epoch + 1 == trainer.max_epochs
        checkpoint["finished"] = bool(trainer.should_stop or last)

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        trainer.save_checkpoint(self.local, weights_only=False)
        if trainer.is_global_zero:
            self.store.upload(self.local, self.path)
            if self.tell and isinstance(pl_module, Classifier):
                self.tell(
                    len(pl_module.history), trainer.max_epochs or 0, Epoch(**pl_module.history[-1])
                )


def _tell(training: Training, stage: str, number: int, epochs: int, epoch: Epoch) -> None:
    training.progress(number, epochs, f"epoch {number}: {epoch}")
    if training.on_epoch:
        training.on_epoch(stage, number, epoch)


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
            callbacks=[
                _KeepInStore(
                    store, path, local, None if spawned else partial(_tell, training, stage)
                )
            ],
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
