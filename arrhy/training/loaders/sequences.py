"""Batches of sequences of consecutive rows. Where a sequence starts is chance, never a boundary
that a label gives away."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import torch
from torch.utils.data import IterableDataset

from arrhy.base.arrays import Array, Features, Ints
from arrhy.models.ensemble import Ensemble
from arrhy.models.networks.blocks import IN_SEQUENCE
from arrhy.models.networks.layers import Batch
from arrhy.records.labels.allowed import ALLOWED
from arrhy.store.rows import Rows
from arrhy.synthetic.noise import NoiseBank
from arrhy.training.augmentation.af import augment_atrial
from arrhy.training.augmentation.context import augment_beats
from arrhy.training.augmentation.vf import augment_windows
from arrhy.training.loaders.streams import Stream, pools_of

#: Sequences from one patient are alike, so a pool must hold many patients.
POOL_ROWS = 300_000
_FEWEST_STEPS = 8
#: Beyond this many rows, a run counts for less than its length: it is still one patient.
_FULL_WEIGHT_ROWS = 100
#: Likewise its rare rows, beyond so many sequences of them.
_FULL_WEIGHT_SEQUENCES = 12
#: By method. Each distorts a batch of (sequences, rows, ...), and the outputs that its rows allow.
_AUGMENTATIONS = {"context": augment_beats, "vf": augment_windows, "af": augment_atrial}


def stored_runs(rows: Rows, learner: Ensemble) -> Iterator[tuple[str, Features]]:
    """Whole runs of stored rows with their database, without those in which no row has a label."""
    for block in rows.blocks([*learner.columns, ALLOWED]):
        if block.features[ALLOWED].any():
            yield block.entry.database, with_context(learner, block.features)


def with_context(learner: Ensemble, run: Features) -> Features:
    """A row is taken as ordinary if its label allows that."""
    return learner.with_context(run, (run[ALLOWED] % 2 == 1)[:, None])


@dataclass(eq=False)
class Sequences(Stream):
    """An epoch draws from stored runs and from `extra` ones, and distorts what it draws."""

    rows: Rows
    extra: list[Features]
    noise: NoiseBank
    learner: Ensemble
    method: str
    seed: int
    steps: int = 0

    def __post_init__(self) -> None:
        super().__init__(self.seed)
        steps = self.learner.passes * len(self.rows) / self.learner.length / self.learner.batch_size
        self.steps = self.steps or max(_FEWEST_STEPS, math.ceil(steps))
        self._whole: list[tuple[str, Features]] = []
        self.extra = [with_context(self.learner, run) for run in self.extra]

    def shard(self, rank: int, world_size: int) -> "Sequences":
        """One process's row groups. Where there are too few, processes differ in their draws."""
        groups = list(self.rows.group_sizes())
        own = self.rows.of_groups(groups[rank::world_size] if len(groups) >= world_size else groups)
        steps, seed = math.ceil(self.steps / world_size), self.seed + 10_000 * rank
        return replace(self, rows=own, extra=self.extra[rank::world_size], steps=steps, seed=seed)

    def __len__(self) -> int:
        return self.steps

    def draw(self, rng: np.random.Generator) -> Iterator[Callable[[], Batch]]:
        learner, pools = self.learner, pools_of(self.rows, rng, POOL_ROWS)
        made = [self._chances(run[ALLOWED]) for run in self.extra]
        share = learner.extra_runs.share if learner.extra_runs else 0
        runs: list[Features] = []
        for groups, steps in zip(pools, np.array_split(range(self.steps), len(pools)), strict=True):
            runs.clear()  # before the next pool is read
            pool = self._whole or self._pool(groups)
            self._whole = pool if len(pools) == 1 else []
            # It may be that no record of this pool has a label.
            databases, own_runs = zip(*pool or [self._first_run()], strict=True)
            runs += own_runs
            del pool, own_runs
            stored = _balanced(
                [self._chances(run[ALLOWED]) for run in runs], databases, learner.balance
            )
            parts = [(stored, 1 - share), (made, share)]
            chance = np.concatenate([_scaled(own, total) for own, total in parts if own])
            firsts = np.cumsum([0, *map(len, stored + made)])
            runs += self.extra
            shape = (len(steps), learner.batch_size)
            for starts in rng.choice(len(chance), shape, p=chance / chance.sum()):
                owners = np.searchsorted(firsts, starts, side="right") - 1
                chosen = [runs[owner] for owner in owners]
                yield partial(
                    self._build, chosen, starts - firsts[owners], int(rng.integers(2**63))
                )

    def _pool(self, groups: list[int]) -> list[tuple[str, Features]]:
        return list(stored_runs(self.rows.of_groups(groups), self.learner))

    def _first_run(self) -> tuple[str, Features]:
        return next(stored_runs(self.rows, self.learner))

    def _chances(self, allowed: Array) -> Array:
        """For each possible start: none without a label in reach, more with rare ones."""
        rarity = least_of_sets(self.learner.oversampling)[allowed]
        window = np.ones(min(self.learner.length, len(allowed)))
        known, rare = (np.convolve(rows, window, "valid") for rows in (allowed > 0, rarity))
        extra = np.minimum(rare / 3, rarity.max())
        extra /= np.sqrt(max(1, np.count_nonzero(extra) / _FULL_WEIGHT_SEQUENCES / len(window)))
        chances = np.sqrt(known / len(window)) * (1 + extra)
        weight = len(allowed) * min(1, _FULL_WEIGHT_ROWS / len(allowed)) ** 0.15
        return chances * weight / len(chances)

    def _build(self, runs: list[Features], starts: Ints, seed: int) -> Batch:
        """A run shorter than a sequence is followed by rows of zeros without labels."""
        shape = (len(runs), self.learner.length)
        batch = {n: np.zeros(shape + rows.shape[1:], rows.dtype) for n, rows in runs[0].items()}
        in_sequence = np.zeros((*shape, 1), np.float32)
        for place, (run, start) in enumerate(zip(runs, starts, strict=True)):
            for name, rows in run.items():
                part = rows[start : start + shape[1]]
                batch[name][place, : len(part)] = part
            in_sequence[place, : len(part)] = 1
        # torch converts from half precision several times faster than NumPy.
        batch |= {n: torch.from_numpy(batch[n]).float().numpy() for n in self.learner.inputs}
        batch[IN_SEQUENCE] = in_sequence
        rng = np.random.default_rng(seed)
        return as_inputs(self.learner, _AUGMENTATIONS[self.method](batch, self.noise, rng))


@dataclass(eq=False)
class WholeRuns(IterableDataset[Batch]):
    """Each run as one sequence, as at prediction. Runs of one length share a batch."""

    rows: Rows
    learner: Ensemble

    def __iter__(self) -> Iterator[Batch]:
        by_length = defaultdict(list)
        for _, run in stored_runs(self.rows, self.learner):
            by_length[len(run[ALLOWED])].append(run)
        for length, runs in by_length.items():
            for first in range(0, len(runs), step := max(1, 4096 // length)):
                own = runs[first : first + step]
                yield as_inputs(self.learner, {n: np.stack([r[n] for r in own]) for n in own[0]})


def as_inputs(learner: Ensemble, batch: Features) -> Batch:
    """The network's inputs, the outputs that each row allows, and each row's weight in the loss."""
    allowed = batch[ALLOWED]
    inputs = learner.inputs_of(batch) | {
        ALLOWED: (allowed[..., None] >> np.arange(len(learner.weights), dtype=np.uint8)) % 2 > 0,
        "weight": least_of_sets(learner.weights)[allowed],
    }
    return {name: torch.from_numpy(np.ascontiguousarray(rows)) for name, rows in inputs.items()}


@cache
def least_of_sets(values: tuple[float, ...]) -> Array:
    """For each set of outputs, the least of their values; 0 for the empty set."""
    members = (np.arange(256)[:, None] >> np.arange(len(values))) % 2 > 0
    return np.nan_to_num(np.where(members, values, np.inf).min(axis=1), posinf=0).astype(np.float32)


def _balanced(chances: list[Array], databases: Sequence[str], balance: float) -> list[Array]:
    database = np.unique(databases, return_inverse=True)[1]
    gains = np.bincount(database, [own.sum() for own in chances]) ** -balance
    return [own * gain for own, gain in zip(chances, gains[database], strict=True)]


def _scaled(chances: list[Array], total: float) -> Array:
    joined = np.concatenate(chances)
    return joined * total / joined.sum()
