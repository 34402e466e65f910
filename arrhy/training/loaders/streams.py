"""What the loaders share: an epoch of batches that depends only on the seed and its number."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from torch.utils.data import IterableDataset, get_worker_info

from arrhy.models.networks.layers import Batch
from arrhy.store.rows import Rows


class Stream(IterableDataset[Batch]):
    """Every loader worker draws the whole epoch, and builds only the batches of its own turns.

    The loader takes the workers' batches in turn, so their number changes nothing.
    """

    def __init__(self, seed: int) -> None:
        self.seed, self._epoch = seed, 0

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        raise NotImplementedError

    def shard(self, rank: int, world_size: int) -> "Stream":
        """One training process's share: as long as each other's, so that none waits."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator) -> Iterator[Callable[[], Batch]]:
        """For each batch, a function that builds it, to be called before the next is drawn."""
        raise NotImplementedError

    def __iter__(self) -> Iterator[Batch]:
        worker = get_worker_info()
        for turn, build in enumerate(self.draw(np.random.default_rng([self.seed, self._epoch]))):
            if not worker or turn % worker.num_workers == worker.id:
                yield build()


def pools_of(rows: Rows, rng: np.random.Generator, most: int) -> list[list[int]]:
    """Row groups in random order, in pools of equal size and of about `most` rows at most."""
    sizes = rows.group_sizes()
    groups = rng.permutation(list(sizes))
    count = math.ceil(len(rows) / most)
    pool = (np.cumsum([sizes[group] for group in groups]) - 1) * count // len(rows)
    return [sorted(groups[pool == number].tolist()) for number in np.unique(pool)]
