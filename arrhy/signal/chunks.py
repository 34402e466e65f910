"""Overlapping chunks, so that memory does not grow with a recording's length."""

from collections.abc import Iterator
from dataclasses import dataclass

from arrhy.base.arrays import Ints, Mask

CHUNK_S = 1800.0
MARGIN_S = 120.0
_FAR = 2**62


@dataclass(frozen=True)
class Chunk:
    """Samples `start` to `stop` are read; results are kept from `own_start` to `own_stop`."""

    start: int
    stop: int
    own_start: int
    own_stop: int

    def owns(self, samples: Ints) -> Mask:
        """Which samples this chunk, and no other, answers for."""
        return (samples >= self.own_start) & (samples < self.own_stop)

    def sees(self, samples: Ints) -> Mask:
        return self.owns(samples) | ((samples >= self.start) & (samples < self.stop))


def split_into_chunks(
    n_samples: int, fs: float, chunk_s: float = CHUNK_S, margin_s: float = MARGIN_S
) -> Iterator[Chunk]:
    """Chunks that start on whole minutes. The last takes the remainder, so none is short."""
    count = max(1, round(n_samples / fs / chunk_s))
    for index in range(count):
        first, last = index == 0, index == count - 1
        start_s, stop_s = index * chunk_s, (index + 1) * chunk_s
        yield Chunk(
            start=max(0, round((start_s - margin_s) * fs)),
            stop=n_samples if last else min(n_samples, round((stop_s + margin_s) * fs)),
            # Annotations can lie just outside the signal; the outer chunks own those too.
            own_start=-_FAR if first else round(start_s * fs),
            own_stop=_FAR if last else round(stop_s * fs),
        )
