"""Networks as plain functions of their layers.

One definition then serves twice: torch trains it, and NumPy predicts with it, which spares every
prediction the seconds that importing torch takes. Channels are the last axis throughout.
"""

import sys
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from arrhy.base.arrays import Weights

#: A NumPy array or a torch tensor.
Values = Any
Inputs = Mapping[str, Values]
#: 1 for the rows of a sequence, and 0 for the padding after them: (sequences, rows, 1).
IN_SEQUENCE = "in_sequence"
#: For each row, what is known of the whole run that the sequence was cut from.
RUN_CONTEXT = "run_context"


class Layers(Protocol):
    """The layers of one network, by name."""

    @property
    def xp(self) -> Any:
        """numpy or torch, for the functions that both have."""

    def linear(self, name: str, x: Values, size: int, relu: bool = True) -> Values: ...

    def conv(
        self, name: str, x: Values, size: int, kernel: int, stride: int = 1, dilation: int = 1
    ) -> Values:
        """A ReLU convolution along the last axis but one, which `stride` must divide."""

    def dropout(self, x: Values, rate: float) -> Values: ...


Network = Callable[[Layers, Inputs], Values]


def padding_of(kernel: int, stride: int, dilation: int) -> int:
    return ((kernel - 1) * dilation + 1 - stride) // 2


def read_neighbours(
    layers: Layers, rows: Values, in_sequence: Values, hidden: int, dilations: tuple[int, ...]
) -> Values:
    """Residual convolutions over (sequences, rows, channels), which reach sum(dilations) rows."""
    for number, dilation in enumerate(dilations):
        rows = rows * in_sequence
        near = layers.conv(f"near{number}", rows, hidden, 3, dilation=dilation)
        rows = rows + 0.3 * layers.linear(f"back{number}", near, rows.shape[-1], relu=False)
    return rows


def pool_leads(layers: Layers, leads: Values, present: Values) -> Values:
    """The weighted mean over leads. Each learns to say how far it should be trusted."""
    trust = layers.xp.tanh(layers.linear("trust", leads, 1, relu=False)) + 1.02
    trust = trust * present[..., None]
    return (leads * trust).sum(axis=-2) / (trust.sum(axis=-2) + 1e-4)


def xp_of(x: Values) -> Any:
    """numpy or torch. A network's inputs are prepared by NumPy, and by torch only to be exported."""
    return np if isinstance(x, np.ndarray) else sys.modules["torch"]


def sort(x: Values) -> Values:
    return np.sort(x, axis=-1) if isinstance(x, np.ndarray) else x.sort(dim=-1).values


def steps(x: Values, lag: int = 1) -> Values:
    """Differences along the last axis."""
    return x[..., lag:] - x[..., :-lag]


def compress(x: Values, knee: float) -> Values:
    """About x / knee for small values, and at most 3: so a P wave counts beside a QRS complex."""
    return 3 * x / (3 * knee + abs(x))


def members_of(weights: Weights) -> dict[str, Weights]:
    """Each member's own weights, by its prefix: member0, member1, ..."""
    members: dict[str, Weights] = {}
    for name in sorted(name for name in weights if name.startswith("member")):
        member, _, own = name.partition(".")
        members.setdefault(member, {})[own] = weights[name]
    return members
