"""Shuffled batches streamed from Parquet, in bounded memory."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import TypeVar

import numpy as np

from arrhy.base.arrays import Features
from arrhy.models.networks.layers import Batch, to_batch
from arrhy.store.rows import Rows
from arrhy.training.loaders.streams import Stream, pools_of

#: About this many rows, from row groups in random order, are held and shuffled at a time.
POOL_ROWS = 65_536
T = TypeVar("T")


class Batches(Stream):
    """Each row once an epoch."""

    def __init__(
        self,
        rows: Rows,
        columns: Sequence[str],
        batch_size: int,
        seed: int,
        rank: int = 0,
        world_size: int = 1,
        pool_rows: int | None = None,
    ) -> None:
        super().__init__(seed)
        self.rows, self.columns, self.batch_size = rows, columns, batch_size
        self._rank, self._world_size = rank, world_size
        self.pool_rows = pool_rows or POOL_ROWS
        self._whole: Features | None = None

    def shard(self, rank: int, world_size: int) -> "Batches":
        return Batches(
            self.rows, self.columns, self.batch_size, self.seed, rank, world_size, self.pool_rows
        )

    def __len__(self) -> int:
        return max(1, self._count // self._world_size)

    def draw(self, rng: np.random.Generator) -> Iterator[Callable[[], Batch]]:
        return self.own_turns(self._draw_all(rng))

    def own_turns(self, batches: Iterator[T]) -> Iterator[T]:
        """This process's share of an epoch."""
        return islice(islice(batches, self._rank % self._count, None, self._world_size), len(self))

    @property
    def _count(self) -> int:
        return math.ceil(len(self.rows) / self.batch_size)

    def _draw_all(self, rng: np.random.Generator) -> Iterator[Callable[[], Batch]]:
        held: list[Features] = []
        room = self.batch_size
        for groups in pools_of(self.rows, rng, self.pool_rows):
            pool = self._load(groups)
            order = rng.permutation(len(pool["label"]))
            while len(order):
                taken, order = order[:room], order[room:]
                held.append({name: values[taken] for name, values in pool.items()})
                room -= len(taken)
                if not room:
                    yield partial(_joined, held)
                    held, room = [], self.batch_size
            del pool  # before the next is read
        if held:
            yield partial(_joined, held)

    def _load(self, groups: list[int]) -> Features:
        if len(self.rows) > self.pool_rows:
            return self.rows.of_groups(groups).load(self.columns)
        self._whole = self._whole or self.rows.load(self.columns)
        return self._whole


def _joined(parts: list[Features]) -> Batch:
    return to_batch({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
