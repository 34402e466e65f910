"""A stretch of a recording as it is shown to a person."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.records.recording import Recording
from arrhy.signal.filters import band_pass, bridge_gaps

_BAND_HZ = (0.4, 70)
_SETTLE_S = 2.0


def for_display(recording: Recording, channels: Sequence[int], start: int, stop: int) -> Floats:
    """(stop - start, channels) without baseline wander; NaN in gaps and outside the recording."""
    settle = round(_SETTLE_S * recording.fs)
    first = max(start - settle, 0)
    raw = recording.samples(first, stop + settle, channels)
    shown = np.full((stop - start, len(channels)), np.nan, np.float32)
    if len(raw) > settle:
        signal = band_pass(bridge_gaps(raw), recording.fs, *_BAND_HZ)
        own = np.where(np.isfinite(raw), signal, np.nan)[
            max(start, 0) - first : max(stop - first, 0)
        ]
        shown[max(-start, 0) :][: len(own)] = own
    return shown
