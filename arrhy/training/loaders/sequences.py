"""Batches of sequences of consecutive rows. Where a sequence starts is chance, never a boundary
that a label gives away."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from torch.utils.data import IterableDataset

from arrhy.base.arrays import NO_CLASS, Array, Features, Ints
from arrhy.models.networks.layers import Batch, to_batch
from arrhy.store.rows import Rows
from arrhy.training.ensemble_learner import EnsembleLearner
from arrhy.training.loaders.streams import Stream, pools_of

#: Sequences from one patient are alike, so a pool must hold many patients.
POOL_ROWS = 200_000
_FEWEST_STEPS = 8


def labelled_runs(rows: Rows, columns: Sequence[str]) -> Iterator[Features]:
    """Whole runs of stored rows, with `label` set only where a row is selected."""
    for block in rows.blocks(columns):
        label = np.full(len(block.labels), NO_CLASS)
        label[block.offsets] = block.labels[block.offsets]
        yield block.features | {"label": label}


@dataclass(eq=False)
class Sequences(Stream):
    """An epoch draws about as many rows as there are, from stored and from synthetic runs."""

    rows: Rows
    synthetic: list[Features]
    learner: EnsembleLearner
    seed: int
    steps: int = 0

    def __post_init__(self) -> None:
        super().__init__(self.seed)
        rows_a_step = self.learner.length * self.learner.batch_size
        self.steps = self.steps or max(_FEWEST_STEPS, math.ceil(len(self.rows) / rows_a_step))
        self._whole: list[Features] = []

    def shard(self, rank: int, world_size: int) -> "Sequences":
        """One process's row groups, or its stretch of the rows if there are too few groups."""
        groups = list(self.rows.group_sizes())
        own = (
            self.rows.of_groups(groups[rank::world_size])
            if len(groups) >= world_size
            else self.rows.take(np.array_split(np.arange(len(self.rows)), world_size)[rank])
        )
        steps = math.ceil(self.steps / world_size)
        return replace(self, rows=own, synthetic=self.synthetic[rank::world_size], steps=steps)

    def __len__(self) -> int:
        return self.steps

    def draw(self, rng: np.random.Generator) -> Iterator[Callable[[], Batch]]:
        learner = self.learner
        pools = pools_of(self.rows, rng, POOL_ROWS)
        for groups, steps in zip(
            pools, np.array_split(np.arange(self.steps), len(pools)), strict=True
        ):
            stored = self._whole or list(
                labelled_runs(self.rows.of_groups(groups), learner.columns)
            )
            self._whole = stored if len(pools) == 1 else []
            runs = stored + self.synthetic
            chances = [self._chances(run["label"], learner.oversampling) for run in stored]
            if self.synthetic:
                odds = learner.synthetic_share / (1 - learner.synthetic_share)
                each = odds * sum(map(np.sum, chances)) / len(self.synthetic)
                made = [self._chances(run["label"], 0) for run in self.synthetic]
                chances += [own * each / own.sum() for own in made]
            firsts, chance = np.cumsum([0, *map(len, chances)]), np.concatenate(chances)
            for starts in rng.choice(
                len(chance), (len(steps), learner.batch_size), p=chance / chance.sum()
            ):
                owners = np.searchsorted(firsts, starts, side="right") - 1
                yield partial(self._cut, [runs[owner] for owner in owners], starts - firsts[owners])
            del stored, runs  # before the next pool is read

    def _chances(self, labels: Ints, oversampling: float) -> Array:
        """For each possible start: none without a label in reach, more with rare ones."""
        window = np.ones(min(self.learner.length, len(labels)))
        known, rare = (np.convolve(rows, window, "valid") for rows in (labels >= 0, labels > 0))
        return (known > 0) * (1 + oversampling * np.minimum(rare, 3) / 3)

    def _cut(self, runs: list[Features], starts: Ints) -> Batch:
        """A run shorter than a sequence is followed by rows of zeros without labels."""
        shape = (len(runs), self.learner.length)
        batch = {
            name: np.zeros(shape + rows.shape[1:], rows.dtype) for name, rows in runs[0].items()
        }
        batch["label"][:] = NO_CLASS
        for place, (run, start) in enumerate(zip(runs, starts, strict=True)):
            for name, rows in run.items():
                part = rows[start : start + shape[1]]
                batch[name][place, : len(part)] = part
        return to_batch(batch)


@dataclass(eq=False)
class WholeRuns(IterableDataset[Batch]):
    """Each run as one sequence, as at prediction. Runs of one length share a batch."""

    rows: Rows
    columns: Sequence[str]

    def __iter__(self) -> Iterator[Batch]:
        for group in self.rows.group_sizes():
            by_length = defaultdict(list)
            for run in labelled_runs(self.rows.of_groups([group]), self.columns):
                by_length[len(run["label"])].append(run)
            for runs in by_length.values():
                yield to_batch({name: np.stack([run[name] for run in runs]) for name in runs[0]})
