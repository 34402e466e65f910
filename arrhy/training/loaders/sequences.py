"""Batches of sequences of consecutive rows. Where a sequence starts is chance, never a boundary
that a label gives away."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from torch.utils.data import IterableDataset

from arrhy.base.arrays import NO_CLASS, Array, Features, Ints
from arrhy.models.networks.layers import Batch, to_batch
from arrhy.store.rows import Rows
from arrhy.training.ensemble_learner import Augmentation, EnsembleLearner
from arrhy.training.loaders.batches import pools_of

#: Sequences from one patient are alike, so a pool must hold many patients.
POOL_ROWS = 200_000
_FEWEST_STEPS = 8


def labelled_runs(
    rows: Rows, columns: Sequence[str], groups: list[int] | None = None
) -> Iterator[Features]:
    """Whole runs of stored rows, with `label` set only where a row is selected."""
    labels = rows.label
    for block in rows.blocks(columns, groups):
        label = np.full(len(block.features[columns[0]]), NO_CLASS)
        label[block.offsets] = labels[block.positions]
        yield block.features | {"label": label}


@dataclass(eq=False)
class Sequences(IterableDataset[Batch]):
    """An epoch draws about as many rows as there are, from stored and from synthetic runs."""

    rows: Rows
    synthetic: list[Features]
    learner: EnsembleLearner
    augment: Augmentation | None
    seed: int
    steps: int = 0
    epoch: int = 0

    def __post_init__(self) -> None:
        rows_a_step = self.learner.length * self.learner.batch_size
        self.steps = self.steps or max(_FEWEST_STEPS, math.ceil(len(self.rows) / rows_a_step))
        self._whole: list[Features] = []

    def shard(self, rank: int, world_size: int) -> "Sequences":
        """One process's row groups, or its stretch of the rows if there are too few groups."""
        groups = list(self.rows.group_sizes())
        own = np.isin(self.rows.places["group"], groups[rank::world_size])
        if len(groups) < world_size:
            own = np.arange(len(self.rows)) * world_size // len(self.rows) == rank
        steps = math.ceil(self.steps / world_size)
        return replace(
            self, rows=self.rows.take(own), synthetic=self.synthetic[rank::world_size], steps=steps
        )

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[Batch]:
        rng, learner = np.random.default_rng([self.seed, self.epoch]), self.learner
        pools = pools_of(self.rows, rng, POOL_ROWS)
        for groups, steps in zip(
            pools, np.array_split(np.arange(self.steps), len(pools)), strict=True
        ):
            stored = self._whole or list(labelled_runs(self.rows, learner.columns, groups))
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
                batch = self._cut([runs[owner] for owner in owners], starts - firsts[owners])
                yield self.augment(batch) if self.augment else batch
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
    """Each run as one sequence, as at prediction."""

    rows: Rows
    columns: Sequence[str]

    def __iter__(self) -> Iterator[Batch]:
        for run in labelled_runs(self.rows, self.columns):
            yield to_batch({name: rows[None] for name, rows in run.items()})
