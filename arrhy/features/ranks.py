"""Moving medians and percentiles over beats.

SciPy's take longer to start than a strip's take to finish. In SciPy 1.17 they are also wrong for
some series that are much shorter than the window, as those of a ten-second strip are.
"""

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.compiling import compiled
from arrhy.features.shapes import reflected


def moving_median(values: Floats, beats: int, origin: int = 0) -> Floats:
    """As SciPy's `median_filter`, over an odd number of beats."""
    return _moving_rank(np.ascontiguousarray(values), beats, beats // 2, beats // 2 + origin)


def moving_percentile(values: Floats, percent: int, beats: int) -> Floats:
    """As SciPy's `percentile_filter`, below 100 per cent."""
    return _moving_rank(np.ascontiguousarray(values), beats, beats * percent // 100, beats // 2)


@compiled(nogil=True)
def _moving_rank(values: Floats, size: int, rank: int, before: int) -> Floats:
    """The window is kept in order: each value that comes takes the place of the one that goes."""
    count, ranked = len(values), np.empty_like(values)
    window = np.full(size, -np.inf, values.dtype)
    for beat in range(1 - size, count if count else 1 - size):
        coming = values[reflected(beat - before + size - 1, count)]
        place = 0
        if beat > 0:
            going = values[reflected(beat - before - 1, count)]
            while place < size - 1 and window[place] < going:
                place += 1
        while place > 0 and window[place - 1] > coming:
            window[place], place = window[place - 1], place - 1
        while place < size - 1 and window[place + 1] < coming:
            window[place], place = window[place + 1], place + 1
        window[place] = coming
        if beat >= 0:
            ranked[beat] = window[rank]
    return ranked
