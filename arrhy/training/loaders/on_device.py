"""Loaders that keep a whole table on a GPU, and gather and distort its rows there.

They give the batches of the loaders that they stand for, from the same random draws.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import cast

import numpy as np
import torch

from arrhy.base.arrays import Array, Features, Ints
from arrhy.models.networks.blocks import IN_SEQUENCE
from arrhy.models.networks.layers import Batch
from arrhy.records.labels.allowed import ALLOWED
from arrhy.store.rows import Rows
from arrhy.training.augmentation.context import distort_beats, draw_distortions
from arrhy.training.loaders import batches
from arrhy.training.loaders.sequences import Sequences, least_of_sets
from arrhy.training.loaders.streams import Stream, pools_of

#: So many batches are built at a time, since starting an operation on a GPU costs more than doing it.
_BATCHES_AT_A_TIME = 16
_PLACE = "place"


def kept_on_device(stream: Stream, device: torch.device, room_bytes: int) -> Stream | None:
    """None if its table does not fit, or if its distortions need NumPy."""
    if isinstance(stream, batches.Batches):
        fits = _bytes_of(stream.rows, stream.columns) <= room_bytes
        return _BatchesOnDevice(stream, device) if fits else None
    if isinstance(stream, Sequences) and stream.method == "context":
        made = sum(rows.nbytes for run in stream.extra for rows in run.values())
        fits = _bytes_of(stream.rows, stream.learner.columns) + made <= room_bytes
        return _SequencesOnDevice(stream, device) if fits else None
    return None


class _BatchesOnDevice(Stream):
    def __init__(self, streamed: batches.Batches, device: torch.device) -> None:
        super().__init__(streamed.seed)
        self._streamed, self._device, rows = streamed, device, streamed.rows
        self._table = _moved(rows.load(streamed.columns), device)
        self._group_of_row = np.repeat(rows.runs["group"], rows.counts.sum(axis=1))

    def __len__(self) -> int:
        return len(self._streamed)

    def draw(self, rng: np.random.Generator) -> Iterator[Callable[[], Batch]]:
        pools = pools_of(self._streamed.rows, rng, self._streamed.pool_rows)
        places = (np.flatnonzero(np.isin(self._group_of_row, groups)) for groups in pools)
        order = np.concatenate([own[rng.permutation(len(own))] for own in places])
        parts = torch.from_numpy(order).to(self._device).split(self._streamed.batch_size)
        return (partial(self._gather, part) for part in self._streamed.own_turns(iter(parts)))

    def _gather(self, places: torch.Tensor) -> Batch:
        return {name: values[places] for name, values in self._table.items()}


class _SequencesOnDevice(Sequences):
    """Here a run has only its labels, and the place of its first row in the table."""

    def __init__(self, streamed: Sequences, device: torch.device) -> None:
        vars(self).update(vars(streamed), _whole=[])
        pools = {group: streamed._pool([group]) for group in self.rows.group_sizes()}
        runs = [*(run for pool in pools.values() for _, run in pool), *self.extra]
        zeros = {name: np.zeros_like(rows[:1]) for name, rows in runs[0].items()}
        self._table = _moved(_joined([*runs, zeros]), device)
        firsts = iter(np.cumsum([0, *(len(run[ALLOWED]) for run in runs)]))

        def placed(run: Features) -> Features:
            return {ALLOWED: run[ALLOWED].copy(), _PLACE: next(firsts)}

        self._pools = {g: [(db, placed(run)) for db, run in pool] for g, pool in pools.items()}
        self.extra = [placed(run) for run in self.extra]
        self._device, self._padding = device, next(firsts)
        self._weights = torch.from_numpy(least_of_sets(self.learner.weights)).to(device)

    def __iter__(self) -> Iterator[Batch]:
        drawn = cast(Iterator[Features], super().__iter__())
        while several := list(islice(drawn, _BATCHES_AT_A_TIME)):
            whole = self._gather(_moved(_joined(several), self._device))
            parts = {name: rows.split(self.learner.batch_size) for name, rows in whole.items()}
            yield from ({name: own[n] for name, own in parts.items()} for n in range(len(several)))

    def _pool(self, groups: list[int]) -> list[tuple[str, Features]]:
        return [run for group in groups for run in self._pools[group]]

    def _first_run(self) -> tuple[str, Features]:
        return self._pool(list(self._pools))[0]

    def _build(self, runs: list[Features], starts: Ints, seed: int) -> Batch:
        """Not the batch itself, but the places of its rows, and its distortions."""
        firsts, lengths = np.array([(run[_PLACE], len(run[ALLOWED])) for run in runs]).T
        rows = starts[:, None] + np.arange(self.learner.length)
        places: Array = np.where(rows < lengths[:, None], firsts[:, None] + rows, self._padding)
        drawn = draw_distortions(
            len(runs), self.learner.length, self.noise, np.random.default_rng(seed)
        )
        return cast(Batch, drawn | {_PLACE: places})

    def _gather(self, drawn: Batch) -> Batch:
        places, learner = drawn[_PLACE], self.learner
        rows = {name: self._table[name][places].float() for name in learner.inputs}
        rows[IN_SEQUENCE] = (places != self._padding)[..., None].float()
        rows = distort_beats(rows | {ALLOWED: self._table[ALLOWED][places]}, drawn)
        allowed = rows.pop(ALLOWED).long()
        outputs = torch.arange(len(learner.weights), device=self._device)
        return cast(Batch, learner.prepare(cast(Features, rows))) | {
            ALLOWED: (allowed[..., None] >> outputs) % 2 > 0,
            "weight": self._weights[allowed],
        }


def _bytes_of(rows: Rows, columns: Sequence[str]) -> int:
    first = next(rows.blocks(columns)).features
    return len(rows) * sum(values[:1].nbytes for values in first.values())


def _joined(parts: Sequence[Features]) -> Features:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _moved(table: Features, device: torch.device) -> Batch:
    return {n: torch.from_numpy(rows).to(device, non_blocking=True) for n, rows in table.items()}
