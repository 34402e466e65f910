"""Dead signal, noise and long stretches without a beat, and what a reader is told of them."""

import numpy as np

from arrhy.base.arrays import Ints
from arrhy.base.spans import at_least, merge, overlap, subtract
from arrhy.holter.evidence import Evidence
from arrhy.records.labels.beat_runs import PAUSE_S

#: Longer than this without a beat, a loose electrode is far likelier than a stopped heart.
LONGEST_PAUSE_S = 60.0
#: So long a stretch without a beat at an end of the recording is unreadable.
_EMPTY_END_S = 5.0
_MUCH_UNREADABLE = 0.2
#: Unreadable signal that may be a ventricular rhythm is reported from this length on.
_SHORTEST_POSSIBLE_S = 4.0
#: So many of those stretches are kept, the longest.
_MOST_POSSIBLE = 40


def unreadable_spans(
    evidence: Evidence, noise: Ints, fibrillation: Ints, n_samples: int, fs: float
) -> Ints:
    """A plain pause is not among them."""
    whole = np.array([[0, n_samples]])
    without_beats = subtract(
        whole, np.vstack([evidence.peaks[:, None] + np.array([-1, 2]), fibrillation])
    )
    resting = subtract(
        evidence.quiet + np.array([-1, 2]), at_least(without_beats, LONGEST_PAUSE_S * fs)
    )
    between_beats = without_beats[(without_beats[:, 0] > 0) & (without_beats[:, 1] < n_samples)]
    empty = np.vstack(
        [at_least(between_beats, PAUSE_S * fs - 3), at_least(without_beats, _EMPTY_END_S * fs)]
    )
    # A gap that dead signal explains keeps that signal's own, exact, edges.
    dead = overlap(empty, evidence.dead)
    empty = empty[(dead == 0) | (np.diff(empty)[:, 0] - dead > 2 * PAUSE_S * fs)]
    # A beat or two between stretches of noise are most likely more of it.
    noisy = merge(subtract(merge(np.vstack([noise, empty])), resting), PAUSE_S * fs)
    unreadable = merge(np.vstack([evidence.dead, at_least(subtract(noisy, resting), fs)]))
    return subtract(unreadable, fibrillation)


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
        total_s = np.diff(possible).sum() / fs
        start_s = possible[np.diff(possible).argmax(), 0] / fs
        warnings.append(
            f"A ventricular rhythm (VF or VT) is possible in {total_s:,.0f} s of the unreadable "
            f"signal. Look at it: the longest such stretch starts at {start_s:,.0f} s."
        )
    if (lost := np.diff(unreadable).sum() / n_samples) > _MUCH_UNREADABLE:
        warnings.append(f"{lost:.0%} of it is unreadable, and has no labels.")
    return warnings
