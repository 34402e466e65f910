"""Batches of stretches of signal, with a target at every sample, for the `waves` network."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch

from arrhy.base.arrays import Array, Features
from arrhy.base.spans import at_least, runs_of
from arrhy.models.networks.layers import Batch
from arrhy.models.networks.unet import OUTPUTS, prepare
from arrhy.synthetic.noise import NoiseBank
from arrhy.training.augmentation.marked_stretches import MarkedLeads, training_stretch
from arrhy.training.loaders.streams import Stream
from arrhy.training.wave_targets import FIBRILLATION, FLUTTER, QRS, SOMEWHERE, SPIKE, P, T

BATCH_SIZE, _BY_SIZE = 32, 0.15
#: What a record teaches, as an output and its target, and the share of the draws that it gets.
#: Each record counts toward the first that it has.
_LESSONS = {
    (SPIKE, SOMEWHERE): 0.04,
    (T, 1): 0.41,
    (P, 1): 0.1,
    (FLUTTER, 1): 0.04,
    (FIBRILLATION, 1): 0.11,
    (P, SOMEWHERE): 0.24,
    (QRS, 1): 0.06,
}
#: Of P, QRS, T, spike, fibrillation and flutter in the loss.
_WEIGHTS = np.array([2, 1, 1, 1, 0.1, 0.1], np.float32)
#: Where a wave lies somewhere in a stretch: the fewest and the most samples that it has.
_LENGTHS, _LONGEST_STRETCH = {P: (9, 18), SPIKE: (2, 6)}, 56


@dataclass(eq=False)
class Stretches(Stream):
    #: Each with its database.
    records: Sequence[tuple[str, MarkedLeads]]
    noise: NoiseBank
    seed: int
    steps: int

    def __post_init__(self) -> None:
        super().__init__(self.seed)

    def shard(self, rank: int, world_size: int) -> "Stretches":
        return replace(
            self, steps=math.ceil(self.steps / world_size), seed=self.seed + 10_000 * rank
        )

    def __len__(self) -> int:
        return self.steps

    def draw(self, rng: np.random.Generator) -> Iterator[Callable[[], Batch]]:
        for chosen in rng.choice(len(self.records), (self.steps, BATCH_SIZE), p=self._chances()):
            yield partial(self._build, chosen, int(rng.integers(2**63)))

    def _chances(self) -> Array:
        """Within a lesson, a database counts for little more by having more records."""
        groups: dict[tuple[int, int], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for number, (database, record) in enumerate(self.records):
            lessons = (each for each in _LESSONS if (record.targets[:, each[0]] == each[1]).any())
            groups[next(lessons, (QRS, 1))][database].append(number)
        chances = np.zeros(len(self.records))
        for lesson, databases in groups.items():
            total = sum(len(own) ** _BY_SIZE for own in databases.values())
            for own in databases.values():
                chances[own] = _LESSONS[lesson] / total * len(own) ** (_BY_SIZE - 1)
        return chances / chances.sum()

    def _build(self, chosen: Array, seed: int) -> Batch:
        rngs = np.random.default_rng(seed).spawn(len(chosen))
        drawn = (
            training_stretch(self.records[number][1], self.noise, rng)
            for number, rng in zip(chosen, rngs, strict=True)
        )
        leads, targets = map(np.stack, zip(*drawn, strict=True))
        batch = prepare(leads) | _somewhere(targets)
        batch["truth"] = (targets == 1).astype(np.float32)
        batch["weight"] = ((targets == 0) | (targets == 1)) * _WEIGHTS
        return {name: torch.from_numpy(values) for name, values in batch.items()}


def _somewhere(targets: Array) -> Features:
    """For each stretch that holds a wave somewhere: the places of its logits, and the targets and
    weights of those once they are sorted. The likeliest are the wave, and the unlikeliest are not."""
    parts, rank = [], np.arange(_LONGEST_STRETCH)
    for output, (fewest, most) in _LENGTHS.items():
        spans = at_least(runs_of((targets[..., output] == SOMEWHERE).ravel()), most + fewest)
        is_inside = spans[:, :1] + rank < spans[:, 1:]
        places = np.minimum(spans[:, :1] + rank, spans[:, 1:] - 1) * len(OUTPUTS) + output
        weight = is_inside * ((rank < fewest) | (rank >= most)) * _WEIGHTS[output]
        parts.append((places, is_inside, np.float32(is_inside & (rank < fewest)), weight))
    names = ("places", "is_inside", "ranked_truth", "ranked_weight")
    return dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))
