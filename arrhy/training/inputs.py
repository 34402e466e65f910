"""What a training is given, and what it gives back."""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from arrhy.base.arrays import Weights
from arrhy.base.figures import Epoch
from arrhy.base.progress import Progress, silent
from arrhy.methods.method import Method
from arrhy.store.entries import Entry
from arrhy.store.rows import Rows

#: The part of an ensemble's training that all its members need.
MATERIAL = "material"
#: Told a stage's name, and the number and figures of each of its epochs as it ends.
OnEpoch = Callable[[str, int, Epoch], None]


@dataclass(frozen=True)
class Hardware:
    """Where a network trains, and in which arithmetic."""

    accelerator: str = "auto"
    devices: int = 1
    precision: str = "32-true"
    #: None: some beside a GPU that does not hold the table itself, and otherwise none.
    loader_workers: int | None = None


def has_nvidia_driver() -> bool:
    """Without it there is no GPU, which is then known without the seconds of importing torch."""
    try:
        return bool(ctypes.CDLL("libcuda.so.1"))
    except OSError:
        return False


@dataclass(frozen=True)
class Training:
    """All that a learner may see. Test rows are not among it."""

    train: Rows
    validation: Rows
    seed: int
    #: None leaves the number to the learner.
    epochs: int | None
    hardware: Hardware
    #: The folder in the store where an interrupted training keeps its state.
    checkpoints: str
    #: These four make rows from the records' raw files, as the ingest made the stored ones.
    method: Method
    detector: str
    noise_db: float | None = None
    leads: Sequence[str] = ()
    #: Records of noise alone, and of annotations alone.
    noise: Sequence[Entry] = ()
    timings: Sequence[Entry] = ()
    #: The weights to start from, if any.
    parent: Weights | None = None
    progress: Progress = silent
    #: What the user set. The learner already has those; a fine-tuning needs to know which they are.
    options: Mapping[str, Any] = field(default_factory=dict)
    on_epoch: OnEpoch | None = None

    @property
    def n_classes(self) -> int:
        return len(self.method.classes)


@dataclass(frozen=True)
class Fitted:
    """Plain arrays, never objects, and what is worth knowing of how they came about."""

    weights: Weights
    history: list[Epoch] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    #: For each member of an ensemble, the training records that it never saw.
    folds: dict[str, list[str]] = field(default_factory=dict)
