"""Running one stage of a training with Lightning: seeded, and resumable from the store."""

import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, cast

import pytorch_lightning as pl
from lightning_fabric.plugins.environments.lightning import LightningEnvironment

from arrhy.base.figures import Epoch
from arrhy.store.files import Store
from arrhy.training.inputs import Training
from arrhy.training.lightning.checkpoints import SafeCheckpoints
from arrhy.training.lightning.devices import choose_accelerator, free_card
from arrhy.training.lightning.modules import Classifier, Streaming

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


def finished_stage(training: Training, stage: str) -> dict[str, Any] | None:
    """The last checkpoint of a stage that this process, or any other, has finished."""
    with tempfile.TemporaryDirectory(prefix="arrhy-") as folder:
        state = _fetch_checkpoint(training, stage, Path(folder, "last.ckpt"))
    return state if state and state["finished"] else None


def _fetch_checkpoint(training: Training, stage: str, local: Path) -> dict[str, Any] | None:
    try:
        local.write_bytes(training.train.store.read(_checkpoint_path(training, stage)))
    except FileNotFoundError:
        return None
    return SafeCheckpoints().load_checkpoint(local)


def _checkpoint_path(training: Training, stage: str) -> str:
    return f"{training.checkpoints}/{stage}.safetensors"


def run_stage(
    module: Streaming,
    training: Training,
    stage: str,
    epochs: int,
    gradient_clip: float | None = None,
) -> dict[str, Any]:
    """Run or resume one stage, and return its last checkpoint."""
    store, hardware = training.train.store, training.hardware
    path, checkpoints = _checkpoint_path(training, stage), SafeCheckpoints()
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="arrhy-"))
        local = Path(folder, "last.ckpt")
        if (state := _fetch_checkpoint(training, stage, local)) and state["finished"]:
            return state
        spawned, accelerator = hardware.devices > 1, choose_accelerator(hardware)
        is_on_one_gpu = accelerator == "cuda" and not spawned
        module.loader_workers = hardware.loader_workers
        trainer = pl.Trainer(
            accelerator=accelerator,
            devices=[stack.enter_context(free_card())] if is_on_one_gpu else hardware.devices,
            # A user's network may have a layer that some batches, or all, do not pass through.
            strategy="ddp_spawn_find_unused_parameters_true" if spawned else "auto",
            deterministic="warn" if accelerator == "cuda" else None,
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


@contextmanager
def _interruptible() -> Iterator[None]:
    """Lightning turns Ctrl-C into an exit; callers need the interrupt to clean up."""
    try:
        yield
    except SystemExit as error:
        raise KeyboardInterrupt from error
