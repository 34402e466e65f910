"""What a reader is told about signal that has no labels."""

import numpy as np

from arrhy.base.arrays import Ints
from arrhy.base.spans import at_least, subtract

_MUCH_UNREADABLE = 0.2
#: Unreadable signal that may be a ventricular rhythm is reported from this length on.
_SHORTEST_POSSIBLE_S = 4.0
#: So many of those stretches are kept, the longest.
_MOST_POSSIBLE = 40


def possibly_ventricular(possible: Ints, unreadable: Ints, fs: float) -> Ints:
    """The unreadable parts of some spans, in time order."""
    spans = at_least(
        subtract(possible, subtract(possible, unreadable)), _SHORTEST_POSSIBLE_S * fs - 1
    )
    return spans[np.sort(np.argsort(-np.diff(spans)[:, 0], kind="stable")[:_MOST_POSSIBLE])]


def unreadable_warnings(unreadable: Ints, possible: Ints, fs: float, n_samples: int) -> list[str]:
    """`possible` is what `possibly_ventricular` gives."""
    warnings = []
    if len(possible):
        total_s, start_s = (
            np.diff(possible).sum() / fs,
            possible[np.diff(possible).argmax(), 0] / fs,
        )
        warnings.append(
            f"A ventricular rhythm (VF or VT) is possible in {total_s:,.0f} s of the unreadable "
            f"signal. Look at it: the longest such stretch starts at {start_s:,.0f} s."
        )
    if (lost := np.diff(unreadable).sum() / n_samples) > _MUCH_UNREADABLE:
        warnings.append(f"{lost:.0%} of it is unreadable, and has no labels.")
    return warnings
