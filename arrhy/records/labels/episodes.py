"""A reference's episodes of each kind, and the time in which it would have had them."""

from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Ints, Mask
from arrhy.base.spans import NO_SPANS, intersect, merge, runs_of, subtract
from arrhy.records.labels.beat_runs import pauses
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.windows import (
    label_atrial,
    label_ventricular,
    marked_noise,
    marked_runs,
    ventricular_fibrillation,
)

EPISODE_KINDS = ("VF", "VT", "SVT", "AF", "pause", "unreadable")
_STEP_S = 0.1


class Truth(NamedTuple):
    episodes: Ints
    #: Outside these spans, nobody knows whether there is such an episode.
    known: Ints


def reference_episodes(reference: Reference, n_samples: int) -> dict[str, Truth]:
    """By kind. VT, SVT and pauses follow from the beats, by the rules that `annotate` has."""
    marks, whole = reference.marks, np.array([[0, n_samples]])
    fibrillation, noise = ventricular_fibrillation(marks), merge(marked_noise(marks))
    breaks = np.vstack([fibrillation, noise])
    truths = {
        **_from_windows(reference, n_samples),
        "VT": _ventricular_runs(reference, breaks),
        "SVT": _atrial_runs(reference, breaks),
        "pause": _pauses(reference, breaks),
        "unreadable": Truth(noise, np.vstack([noise, subtract(_read(reference), fibrillation)])),
    }
    return {
        kind: Truth(
            episodes.clip(0, n_samples),
            intersect(whole, np.vstack([known, reference.denied(kind)])),
        )
        for kind, (episodes, known) in truths.items()
    }


def _from_windows(reference: Reference, n_samples: int) -> dict[str, Truth]:
    """For VF, time in VT or noise is left out. Atrial flutter counts as not AF."""
    edges = np.append(np.arange(0, n_samples, max(round(_STEP_S * reference.fs), 1)), n_samples)
    centres = (edges[:-1] + edges[1:]) // 2
    ventricular, atrial = label_ventricular(reference, centres), label_atrial(reference, centres)

    def spans(steps: Mask) -> Ints:
        return edges[runs_of(steps)]

    flutter = np.vstack([reference.marks.rhythm("(AFL"), _labelled(reference, "AFL")])
    return {
        "VF": Truth(spans(ventricular == "VF"), spans(np.isin(ventricular, ["VF", "other"]))),
        "AF": Truth(_atrial_episodes(reference), np.vstack([spans(atrial != ""), flutter])),
    }


def _atrial_episodes(reference: Reference) -> Ints:
    return merge(np.vstack([reference.atrial_fibrillation(), _labelled(reference, "AF")]))


def _ventricular_runs(reference: Reference, breaks: Ints) -> Truth:
    """Where beats have no classes, the rhythm marks stand in."""
    marks, without = reference.marks, _labelled(reference, "N", "AF", "AFL", "no-VT-VF")
    if reference.has_beat_classes:
        episodes, known = marked_runs(reference, "V"), _between_classified_beats(reference)
    else:
        episodes, known = marks.rhythm("(VT"), marks.rhythm()
    return Truth(episodes, subtract(merge(np.vstack([known, without])), breaks))


def _atrial_runs(reference: Reference, breaks: Ints) -> Truth:
    known = merge(np.vstack([_between_classified_beats(reference), _labelled(reference, "N")]))
    return Truth(marked_runs(reference, "S"), subtract(known, breaks))


def _pauses(reference: Reference, breaks: Ints) -> Truth:
    sample = reference.marks.beats().sample
    if not reference.has_audited_beats:
        return Truth(NO_SPANS, NO_SPANS)
    is_complete = reference.conventions.marks_every_beat
    known = sample[None, [0, -1]] if is_complete else _between_classified_beats(reference)
    return Truth(pauses(sample, reference.fs, breaks), subtract(known, breaks))


def _read(reference: Reference) -> Ints:
    """Where someone went through the signal, and would have marked it as unreadable."""
    if not reference.conventions.marks_every_beat:
        return _between_classified_beats(reference)
    return reference.extent if reference.has_ventricular_marks else NO_SPANS


def _between_classified_beats(reference: Reference) -> Ints:
    beats = reference.marks.beats()
    is_known = reference.is_classified(beats)
    return beats.sample[runs_of(is_known[:-1] & is_known[1:])]


def _labelled(reference: Reference, *rhythms: str) -> Ints:
    return np.vstack([NO_SPANS, *(span for name, span, _ in reference.labelled if name in rhythms)])
