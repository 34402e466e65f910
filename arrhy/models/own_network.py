"""A user's network. Its saved models are ONNX graphs, which need neither its code nor torch."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from arrhy.base.arrays import ONNX_GRAPH, Predictor, Weights
from arrhy.base.errors import InputError
from arrhy.features.beat_windows import BeatWindows
from arrhy.features.strips import Strips
from arrhy.models.learner import Learner
from arrhy.models.onnx_graph import load_graph

COLUMNS = ("beat", "rr")
#: Among the weights of a model of strips: which of its method's leads it reads.
LEADS_READ = "leads read"


@dataclass(frozen=True, kw_only=True)
class SavedGraph(Learner):
    can_fine_tune = True
    columns: tuple[str, ...] = COLUMNS

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        if ONNX_GRAPH not in weights:
            raise InputError("The model's model.onnx is missing.")
        return load_graph(weights[ONNX_GRAPH].tobytes(), n_classes)


@dataclass(frozen=True)
class OwnNetwork(SavedGraph):
    OPTIONS: ClassVar = ("learning_rate", "batch_size", "weight_decay", "patience", "gradient_clip")

    network: Callable[..., Any]
    windows: BeatWindows | Strips
    epochs: int = 15
    batch_size: int = 128
    learning_rate: float = 2e-3
    weight_decay: float = 0.01
    patience: int | None = 5
    gradient_clip: float = 1.0


@dataclass(frozen=True)
class StripNetwork(OwnNetwork):
    """It gives each class a probability of its own."""

    windows: Strips
    columns: tuple[str, ...] = field(default=("strip",), kw_only=True)
    epochs: int = 30
    batch_size: int = 64
    patience: int | None = 8
