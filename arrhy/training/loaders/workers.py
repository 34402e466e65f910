"""A stream's batches as torch's loader, with or without processes that build them ahead."""

import pickle
import tempfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import torch
from threadpoolctl import threadpool_limits
from torch.utils.data import DataLoader, IterableDataset

from arrhy.models.networks.layers import Batch
from arrhy.training.loaders.streams import Stream

_PREFETCHED_BATCHES = 16


class SavedStream(IterableDataset[Batch]):
    """A stream that workers read from a file, so that they all start at once.

    Sent through its pipe, it would hold up the next worker until this one had imported torch.
    """

    def __init__(self, stream: Stream) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="arrhy-")
        self._path, self._length = Path(self._folder.name, "stream"), len(stream)
        with self._path.open("wb") as file:
            pickle.dump(stream, file, pickle.HIGHEST_PROTOCOL)
        # Shared, so that workers that outlive an epoch see the next one's number.
        self._epoch = torch.zeros((), dtype=torch.int64).share_memory_()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_folder": None}

    def set_epoch(self, epoch: int) -> None:
        self._epoch.fill_(epoch)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Batch]:
        self._stream.set_epoch(int(self._epoch))
        return iter(self._stream)

    @cached_property
    def _stream(self) -> Stream:
        with self._path.open("rb") as file:
            stream: Stream = pickle.load(file)
        threadpool_limits(1)
        return stream


def loader_of(batches: IterableDataset[Batch], workers: int = 0) -> DataLoader[Batch]:
    return DataLoader(
        SavedStream(cast(Stream, batches)) if workers else batches,
        batch_size=None,
        # Its own generator: otherwise starting an epoch would draw from the one that dropout uses.
        generator=torch.Generator(),
        num_workers=workers,
        persistent_workers=workers > 0,
        prefetch_factor=_PREFETCHED_BATCHES if workers else None,
        # A fork would copy the locks of Prefect's and s3fs's threads.
        multiprocessing_context="spawn" if workers else None,
    )
