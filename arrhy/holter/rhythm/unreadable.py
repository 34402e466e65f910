"""Dead signal, noise and long stretches without a beat, and what a reader is told of them."""

import numpy as np

from arrhy.base.arrays import Ints
from arrhy.base.spans import at_least, intersect, merge, overlap, subtract
from arrhy.holter.evidence import Evidence
from arrhy.records.labels.beat_runs import FINAL_PAUSE_S, PAUSE_S
from arrhy.signal.windows import window_spans

#: Longer than this without a beat, a loose electrode is far likelier than a stopped heart.
LONGEST_PAUSE_S = 60.0
#: So long a stretch before the first beat is unreadable.
_EMPTY_START_S = 5.0
#: Below this share of its usual size, a lead is as still as in asystole.
_STILL = 0.15
_MUCH_UNREADABLE = 0.2
#: Unreadable signal that may be a ventricular rhythm, or asystole, is reported from this length on.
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
    # A quiet line that turns into noise may have been a loose electrode all along.
    stops = evidence.quiet[:, 1]
    resting = subtract(
        evidence.quiet[np.isin(stops, evidence.peaks) | (stops == n_samples)] + np.array([-1, 2]),
        at_least(without_beats, LONGEST_PAUSE_S * fs),
    )
    at_start, at_end = without_beats[:, 0] == 0, without_beats[:, 1] == n_samples
    shortest_s = np.select([at_start, at_end], [_EMPTY_START_S, FINAL_PAUSE_S], PAUSE_S)
    empty = without_beats[np.diff(without_beats)[:, 0] >= shortest_s * fs - 3]
    # A gap that dead signal explains keeps that signal's own, exact, edges.
    dead = overlap(empty, evidence.dead)
    empty = empty[(dead == 0) | (np.diff(empty)[:, 0] - dead > 2 * PAUSE_S * fs)]
    # A beat or two between stretches of noise are most likely more of it.
    noisy = merge(subtract(merge(np.vstack([noise, empty])), resting), PAUSE_S * fs)
    unreadable = merge(np.vstack([evidence.dead, at_least(subtract(noisy, resting), fs)]))
    return subtract(unreadable, fibrillation)


def still_spans(evidence: Evidence, fs: float, n_samples: int) -> Ints:
    """Where the signal is a flat or a quiet line. Missing samples and saturation are neither."""
    leads = zip(evidence.sizes.T, evidence.rejected.T, strict=True)
    usual = [np.median(own) if len(own := sizes[~lost]) else np.inf for sizes, lost in leads]
    is_small = ~(evidence.sizes >= _STILL * np.array(usual)).any(axis=1) & np.isfinite(usual).any()
    small = subtract(window_spans(is_small, fs, n_samples), evidence.dead)
    return merge(np.vstack([small, evidence.flat, evidence.quiet]))


def hidden_in(possible: Ints, unreadable: Ints, fs: float) -> Ints:
    """The unreadable parts of some spans, in time order."""
    spans = at_least(intersect(possible, unreadable), _SHORTEST_POSSIBLE_S * fs - 1)
    return spans[np.sort(np.argsort(-np.diff(spans)[:, 0], kind="stable")[:_MOST_POSSIBLE])]


def unreadable_warnings(
    unreadable: Ints, ventricular: Ints, still: Ints, fs: float, n_samples: int
) -> list[str]:
    """`ventricular` and `still` are what `hidden_in` gives."""
    warnings = []
    for spans, opening in (
        (
            ventricular,
            "A ventricular rhythm (VF or VT) is possible in {} s of the unreadable signal.",
        ),
        (still, "A loose electrode or asystole is possible in {} s of flat, unreadable signal."),
    ):
        if len(spans):
            start_s = spans[np.diff(spans).argmax(), 0] / fs
            warnings.append(
                opening.format(f"{np.diff(spans).sum() / fs:,.0f}")
                + f" Look at it: the longest such stretch starts at {start_s:,.0f} s."
            )
    if (lost := np.diff(unreadable).sum() / n_samples) > _MUCH_UNREADABLE:
        warnings.append(f"{lost:.0%} of it is unreadable, and has no labels.")
    return warnings
