"""What every kind of model offers: fitting to stored rows, and predicting from saved arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from pydantic import BaseModel

from arrhy.arrays import Array, Features, Floats
from arrhy.progress import Progress, silent
from arrhy.settings import Settings
from arrhy.store.entries import Entry
from arrhy.store.rows import Rows

if TYPE_CHECKING:
    from arrhy.methods._method import Method

#: From the features of some rows to each one's probability of each class.
Predictor = Callable[[Features], Floats]
Weights = dict[str, Array]


class Epoch(BaseModel, frozen=True):
    """One point of the training curves."""

    train_loss: float
    validation_loss: float
    validation_accuracy: float


class Baseline(BaseModel, frozen=True):
    """A rival classifier's figures on a model's own split, or on a sample of it."""

    classifier: str
    features: str
    train_beats: int
    test_beats: int
    accuracy: float | None
    macro_sensitivity: float | None
    macro_specificity: float | None
    macro_f1: float | None
    weighted_f1: float | None
    rmse: float | None = None


@dataclass(frozen=True)
class Training:
    """All that a learner may see. Test rows are not among it."""

    train: Rows
    validation: Rows
    method: "Method"
    settings: Settings
    #: The folder in the store where an interrupted training keeps its state.
    checkpoints: str
    progress: Progress = silent
    #: Records of noise alone, for augmentation.
    noise: Sequence[Entry] = ()

    @property
    def n_classes(self) -> int:
        return len(self.method.classes)


@dataclass(frozen=True)
class Fitted:
    """Plain arrays, never objects, and what is worth knowing of how they came about."""

    weights: Weights
    history: list[Epoch] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)


class Learner(Protocol):
    """A kind of model."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The feature columns that it reads."""

    def fit(self, training: Training) -> Fitted: ...

    def load(self, weights: Weights, n_classes: int) -> Predictor: ...
