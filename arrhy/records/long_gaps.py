"""A recording with its long gaps cut short, so that the work on it does not grow with them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.spans import NO_SPANS, at_least
from arrhy.records.recording import Recording

#: No model sees across so much.
_KEPT_S = 150


class Shortened:
    """A gap of over twice `kept_s` keeps that much at each end."""

    def __init__(self, whole: Recording, kept_s: float = _KEPT_S) -> None:
        kept = round(kept_s * whole.fs)
        cuts = at_least(whole.gaps, 2 * kept + 1) + np.array([kept, -kept])
        self._whole, self._removed = whole, np.append(0, np.cumsum(np.diff(cuts)))
        #: Where each piece starts in the shortened recording.
        self._starts = np.append(0, cuts[:, 1]) - self._removed
        n_samples = whole.n_samples - self._removed[-1]
        self.recording = (
            replace(whole, n_samples=n_samples, loader=self._load, gaps=NO_SPANS)
            if len(cuts)
            else whole
        )

    def restored(self, samples: Ints) -> Ints:
        """As samples of the whole recording."""
        return samples + self._removed[np.searchsorted(self._starts[1:], samples, "right")]

    def _load(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        edges = np.unique(np.r_[start, self._starts.clip(start, stop), stop])
        pieces = zip(self.restored(edges[:-1]), np.diff(edges), strict=True)
        return np.vstack([self._whole.samples(at, at + length, channels) for at, length in pieces])
