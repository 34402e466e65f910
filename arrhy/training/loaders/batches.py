"""Shuffled batches streamed from Parquet, in bounded memory."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from torch.utils.data import IterableDataset

from arrhy.base.arrays import Features
from arrhy.models.networks.layers import Batch, to_batch
from arrhy.store.rows import Rows

#: About this many rows, from row groups in random order, are held and shuffled at a time.
POOL_ROWS = 65_536


def pools_of(rows: Rows, rng: np.random.Generator, most: int) -> list[list[int]]:
    """Row groups in random order, dealt into pools of equal size and of about `most` rows at most."""
    sizes = rows.group_sizes()
    groups = rng.permutation(list(sizes))
    count = math.ceil(len(rows) / most)
    pool = (np.cumsum([sizes[group] for group in groups]) - 1) * count // len(rows)
    return [sorted(groups[pool == number].tolist()) for number in np.unique(pool)]


class Batches(IterableDataset[Batch]):
    """Each row once an epoch, in an order that depends only on the seed and the epoch."""

    def __init__(self, rows: Rows, columns: Sequence[str], batch_size: int, seed: int) -> None:
        self.rows, self.columns, self.batch_size, self.seed = rows, columns, batch_size, seed
        self.epoch = 0
        self._whole: Features | None = None

    def shard(self, rank: int, world_size: int) -> "Batches":
        """One process's share: disjoint from the others', and as long, so that none waits."""
        count = len(self.rows) // world_size * world_size
        rows = self.rows.take(np.arange(rank, count, world_size))
        return Batches(rows, self.columns, self.batch_size, self.seed)

    def __len__(self) -> int:
        return math.ceil(len(self.rows) / self.batch_size)

    def __iter__(self) -> Iterator[Batch]:
        rng = np.random.default_rng([self.seed, self.epoch])
        held: list[Features] = []
        room = self.batch_size
        for groups in pools_of(self.rows, rng, POOL_ROWS):
            pool = self._load(groups)
            order = rng.permutation(len(pool["label"]))
            while len(order):
                taken, order = order[:room], order[room:]
                held.append({name: values[taken] for name, values in pool.items()})
                room -= len(taken)
                if not room:
                    yield _joined(held)
                    held, room = [], self.batch_size
            del pool  # before the next is read
        if held:
            yield _joined(held)

    def _load(self, groups: list[int]) -> Features:
        if len(self.rows) > POOL_ROWS:
            return self.rows.load(self.columns, groups)
        self._whole = self._whole or self.rows.load(self.columns)
        return self._whole


def _joined(parts: list[Features]) -> Batch:
    return to_batch({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
