"""Training speed on the CPU and on a GPU, and whether the two agree.

    python benchmarks/gpu.py TABLES --prepare PHYSIONET     # once, where arrhy is installed
    PYTHONPATH=. python benchmarks/gpu.py TABLES            # needs neither Prefect, Dask nor wfdb

TABLES is a small store. It holds the ensembles' synthetic runs too, so that no recording is read again.
"""

import argparse
import copy
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.profilers import SimpleProfiler

from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.fit import train_model, train_part
from arrhy.pipeline.train.plan import TrainingPlan, plan_training
from arrhy.store.tables import records_table
from arrhy.training.inputs import MATERIAL
from arrhy.training.lightning.devices import usable_gpus
from arrhy.training.lightning.modules import Classifier

ENSEMBLES = ("context", "vf", "af")
METHODS = ("sae", "bilstm", *ENSEMBLES)
RECORDS = ["119", "201", "208"]
EPOCHS = 3
#: Of an ensemble over these few records, so that an epoch has more steps than are built ahead.
PASSES = 25
#: The most by which a probability on the GPU may differ from the CPU's in 32-bit.
TOLERANCES = {"32-true": 0.005, "bf16-mixed": 0.1}
_WAITING, _STEPPING = "[_TrainingEpochLoop].train_dataloader_next", "run_training_batch"


class Meter(pl.Callback):
    """The classifier's steps after its first epoch, which pays for loading and for warming up."""

    def __init__(self) -> None:
        self.profiler, self.rows = SimpleProfiler(), 0
        self.profiler.describe = lambda: None

    def on_train_epoch_start(self, trainer, module) -> None:
        if trainer.current_epoch <= 1:
            self.profiler.recorded_durations.clear()
            self.rows = 0

    def on_train_batch_end(self, trainer, module, outputs, batch, number) -> None:
        self.rows += batch["label" if "label" in batch else "weight"].numel()
        if isinstance(module, Classifier):
            self.network, self.batch = module.network, batch

    def figures(self) -> str:
        waiting, stepping = (
            sum(self.profiler.recorded_durations[n]) for n in (_WAITING, _STEPPING)
        )
        whole = waiting + stepping
        return (
            f"{self.rows / whole:,.0f} rows a second, {waiting / whole:.0%} of a step spent waiting"
        )


def plan_of(tables: Path, method: str, **more: str) -> TrainingPlan:
    options = {"passes": PASSES} if method in ENSEMBLES else {}
    settings = Settings(
        store=str(tables), epochs=EPOCHS, train_records=RECORDS, options=options, **more
    )
    entries = records_table(store_of(settings)).entries("mitdb").values()
    return plan_training(list(entries), method, settings)


def prepare(tables: Path, source: Path) -> None:
    from arrhy.pipeline.api.ingest import ingest_here

    ingest_here(
        "mitdb", Settings(source=str(source), store=str(tables), records=RECORDS, method=METHODS)
    )
    for method in ENSEMBLES:
        train_part(plan := plan_of(tables, method), MATERIAL)
        (tables / plan.checkpoints).rename(tables / f"{MATERIAL}-{method}")
    shutil.rmtree(tables / "raw")


def trained(tables: Path, method: str, accelerator: str, precision: str) -> Meter:
    """Of an ensemble, one member."""
    meter, real = Meter(), pl.Trainer

    def trainer(callbacks: list[pl.Callback], **options: object) -> pl.Trainer:
        return real(callbacks=[*callbacks, meter], profiler=meter.profiler, **options)

    with tempfile.TemporaryDirectory() as folder, patch.object(pl, "Trainer", trainer):
        own = shutil.copytree(tables, Path(folder, "store"))
        plan = plan_of(own, method, accelerator=accelerator, precision=precision)
        if method in ENSEMBLES:
            shutil.copytree(own / f"{MATERIAL}-{method}", own / plan.checkpoints)
            train_part(plan, "member0")
        else:
            train_model(plan)
    return meter


def probabilities(meter: Meter, device: str, precision: str) -> np.ndarray:
    network = copy.deepcopy(meter.network).to(device).eval()
    batch = {name: values.to(device) for name, values in meter.batch.items()}
    with torch.no_grad(), torch.autocast(device, torch.bfloat16, precision != "32-true"):
        return network(batch).float().softmax(-1).cpu().numpy()


def measure(tables: Path) -> None:
    has_gpu = bool(usable_gpus())
    print(f"torch {torch.__version__}; GPU: {torch.cuda.get_device_name() if has_gpu else 'none'}")
    for method in METHODS:
        on_cpu = trained(tables, method, "cpu", "32-true")
        print(f"{method}, one core, 32-true: {on_cpu.figures()}", flush=True)
        if not has_gpu:
            continue
        with patch.object(Classifier, "_can_record", False):
            plain = trained(tables, method, "gpu", "32-true")
        print(f"{method}, GPU, 32-true, without a CUDA graph: {plain.figures()}")
        for precision, tolerance in TOLERANCES.items():
            on_gpu = trained(tables, method, "gpu", precision)
            # The GPU's own weights, on its last batch.
            ours, theirs = (
                probabilities(on_gpu, "cuda", precision),
                probabilities(on_gpu, "cpu", "32-true"),
            )
            apart = np.abs(ours - theirs).max()
            verdict = "agree" if apart <= tolerance else "DISAGREE"
            print(f"{method}, GPU, {precision}: {on_gpu.figures()}")
            print(
                f"  GPU and CPU {verdict}: probabilities differ by {apart:.1e} at most", flush=True
            )


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("tables", type=Path)
    arguments.add_argument("--prepare", type=Path, metavar="PHYSIONET")
    given = arguments.parse_args()
    if given.prepare:
        prepare(given.tables.resolve(), given.prepare.resolve())
    else:
        measure(given.tables.resolve())
