"""What every kind of model offers: fitting to stored rows, and predicting from saved arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.base.errors import InputError
from arrhy.base.figures import Epoch
from arrhy.base.progress import Progress, silent
from arrhy.records.labels.reference import Reference
from arrhy.store.entries import Entry

if TYPE_CHECKING:  # labelling needs no pyarrow, and starts sooner without it
    from arrhy.store.rows import Rows

CANNOT_BE_TRAINED = (
    "A name with an @ stands for a saved model, and cannot be trained. Leave that out."
)
#: From (samples, leads), their rate in hertz and their reference, to the method's rows for them.
RowMaker = Callable[[Floats, float, Reference], Features]


@dataclass(frozen=True)
class Hardware:
    """Where a network trains, and in which arithmetic."""

    accelerator: str = "auto"
    devices: int = 1
    precision: str = "32-true"
    #: None: two beside a GPU, and none on a CPU.
    loader_workers: int | None = None


@dataclass(frozen=True)
class Training:
    """All that a learner may see. Test rows are not among it."""

    train: "Rows"
    validation: "Rows"
    n_classes: int
    seed: int
    #: None leaves the number to the learner.
    epochs: int | None
    hardware: Hardware
    #: The folder in the store where an interrupted training keeps its state.
    checkpoints: str
    #: For signals that the learner makes from the records' raw files, and the leads to read there.
    make_rows: RowMaker
    leads: Sequence[str] = ()
    #: Records of noise alone, and of annotations alone.
    noise: Sequence[Entry] = ()
    timings: Sequence[Entry] = ()
    #: The weights to start from, if any.
    parent: Weights | None = None
    progress: Progress = silent
    #: What the user set. The learner already has those; a fine-tuning needs to know which they are.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Told a stage's name, and the number and figures of each of its epochs as it ends.
    on_epoch: Callable[[str, int, Epoch], None] | None = None


@dataclass(frozen=True)
class Fitted:
    """Plain arrays, never objects, and what is worth knowing of how they came about."""

    weights: Weights
    history: list[Epoch] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    #: For each member of an ensemble, the training records that it never saw.
    folds: dict[str, list[str]] = field(default_factory=dict)


class Learner(Protocol):
    """A kind of model."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The feature columns that it reads."""

    def fit(self, training: Training) -> Fitted: ...

    @property
    def load(self) -> Callable[[Weights, int], Predictor]:
        """From saved arrays and the number of classes, to a function that predicts."""


@dataclass(frozen=True)
class Retired:
    """A kind of model that saved models still have, and that is no longer trained."""

    columns: tuple[str, ...]
    load: Callable[[Weights, int], Predictor]

    def fit(self, training: Training) -> Fitted:
        raise InputError(CANNOT_BE_TRAINED)
