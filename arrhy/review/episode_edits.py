"""The edit that adds, confirms, trims, retypes or removes a rhythm or a pause."""

from dataclasses import replace
from typing import Literal

import numpy as np

from arrhy.base.arrays import Array, Ints
from arrhy.base.errors import InputError
from arrhy.base.spans import NO_SPANS, inside, intersect, merge, overlap, subtract
from arrhy.holter.findings.episodes import BEATS_OF, BREAKS, COUNTED, all_pauses
from arrhy.records.labels.beat_runs import PAUSE_S
from arrhy.review.beat_edits import CLOSEST_BEATS_S, Label, Sample, Strict, judged
from arrhy.review.labels import EDITED_KINDS, UNDERLYING, Labels

Kind = Literal[
    "sinus", "AF", "flutter", "SVT", "AVB2", "AVB3", "paced", "bigeminy", "trigeminy", "IVR", "VT",
    "VF", "other", "unreadable", "pause",
]  # fmt: skip
#: A pause that is drawn by hand may reach this far past the beats at its ends.
_SLACK_S = 0.4


class Episode(Strict, frozen=True):
    kind: Kind
    start: Sample
    stop: Sample

    @property
    def span(self) -> Ints:
        return np.array([[self.start, self.stop]])


class Found(Strict, frozen=True):
    """The beats in some `spans` that had been VF or unreadable. Each list has an item for each beat."""

    spans: list[tuple[Sample, Sample]] = []
    sample: list[Sample] = []
    label: list[Label] = []
    confidence: list[float] = []
    group: list[int] = []
    #: The parts of `spans` that have no samples.
    missing: list[tuple[Sample, Sample]] = []

    def added_to(self, labels: Labels) -> Labels:
        if not self.spans:
            return labels
        # A second search of a stretch takes the place of the first, but for what a person checked.
        again = intersect(labels.searched, np.array(self.spans))
        kept, sample = (
            labels.checked | ~inside(labels.sample, again),
            np.array(self.sample, np.int64),
        )
        reach = np.array([-1, 1]) * CLOSEST_BEATS_S * labels.fs
        is_new = ~inside(sample, labels.sample[kept, None] + reach)
        places = np.searchsorted(labels.sample[kept], sample[is_new])

        def grown(column: Array, values: object) -> Array:
            new = np.broadcast_to(np.array(values), len(sample))[is_new]
            return np.insert(column[kept], places, new)

        return replace(
            labels,
            sample=grown(labels.sample, sample),
            label=grown(labels.label, self.label),
            group=grown(labels.group, self.group),
            checked=grown(labels.checked, False),
            seen=grown(labels.seen, False),
            model_label=grown(labels.model_label, self.label),
            model_confidence=grown(labels.model_confidence, self.confidence),
            searched=merge(np.vstack([labels.searched, self.spans])),
            missing=merge(np.vstack([labels.missing, *self.missing])),
        )


class ChangeEpisode(Strict, frozen=True):
    """With no `old` it adds an episode, with no `new` it removes one, and with both the same it
    confirms one."""

    edit: Literal["episode"] = "episode"
    old: Episode | None = None
    new: Episode | None = None
    #: The server sets these. An earlier release's journal has neither.
    found: Found | None = None
    spared: list[tuple[Sample, Sample]] = []

    def as_meant(self, labels: Labels) -> "ChangeEpisode":
        """A long drag must not wipe out the VF or unreadable stretches that it passes over. And a
        pause lies within a rhythm, so naming one of the two does not take the other away."""
        old, new, spared = self.old, self.new, []
        if new and new.kind not in (*BREAKS, "VT", "pause"):
            spared = [
                (start, stop)
                for start, stop in labels.breaks.tolist()
                if new.start <= start and stop <= new.stop and stop - start < new.stop - new.start
            ]
        if (
            old
            and new
            and old.kind not in BREAKS
            and (old.kind == "pause") != (new.kind == "pause")
        ):
            old = None
        return self.model_copy(update={"old": old, "spared": spared})

    def check(self, labels: Labels) -> None:
        old, new = self.old, self.new
        if not old and not new:
            raise InputError("Choose an episode, or a stretch for a new one.")
        if old and not (labels.spans[old.kind] == old.span).all(axis=1).any():
            raise InputError("That episode has changed. Choose it again.")
        if old and old.kind == "other" and not new:
            raise InputError("Every moment has a rhythm. Give this stretch another.")
        if new and not new.start < new.stop <= labels.n_samples:
            raise InputError("An episode must end after it starts, and within the recording.")

    def check_result(self, labels: Labels) -> None:
        """What the beats do not bear out is not reported, and the person should know why."""
        new, whole = self.new, self.new or self.old
        is_missing = whole and not len(subtract(whole.span, labels.missing))
        if is_missing and not (new and new.kind == "unreadable"):
            raise InputError(
                "The recording has no samples there, so that stretch stays unreadable."
            )
        if new and not overlap(new.span, labels.spans[new.kind])[0]:
            raise InputError(_why_not(new.kind))
        if new and new.kind == "pause" and not len(_pause_at(labels, new.span)):
            raise InputError(_why_not(new.kind))

    def apply(self, labels: Labels) -> Labels:
        old, new, labels = self.old, self.new, self.found.added_to(labels) if self.found else labels
        # Moving an edge says nothing about the part that stays.
        is_trim = old and new and old != new and old.kind == new.kind != "pause"
        before, after = (each.span if each else NO_SPANS for each in (old, new))
        if old:
            labels = _deny(labels, old.kind, subtract(before, after) if is_trim else before)
        if new and is_trim and new.kind not in COUNTED:
            after = subtract(after, before)
        elif new and is_trim and not len(subtract(after, before)):
            after = NO_SPANS  # a run that grows is stated whole, since one beat more is no run
        after = subtract(after, np.vstack([NO_SPANS, *self.spared]))
        return _state(labels, new.kind, after) if new else labels


def _why_not(kind: str) -> str:
    if kind == "pause":
        return (
            f"A pause is over {PAUSE_S:g} s of readable signal from one beat to the next. "
            "Delete the beats inside it first, or remove what is unreadable."
        )
    if kind in BEATS_OF:
        return f"{kind} needs three beats in a row. Add the missing ones first."
    if kind in COUNTED:
        return f"{kind.capitalize()} needs two V beats or more, outside VT. Label them first."
    return "That stretch is VT. Retype the VT itself, or relabel its beats."


def _deny(labels: Labels, kind: str, spans: Ints) -> Labels:
    return replace(
        labels,
        stated={**labels.stated, kind: subtract(labels.stated[kind], spans)},
        denied={**labels.denied, kind: merge(np.vstack([labels.denied[kind], spans]))},
    )


def _state(labels: Labels, kind: str, spans: Ints) -> Labels:
    if kind == "pause":
        spans, rivals = _pause_at(labels, spans), tuple[str, ...]()
    elif kind in COUNTED:
        rivals = (*COUNTED, *BREAKS)
    elif kind in BREAKS:
        rivals = EDITED_KINDS
    else:
        # It takes the place of what was counted there. VT is too grave to go by the way.
        rivals = (*UNDERLYING, *(counted := set(COUNTED) - {"VT"}))
        covered = {
            other: merge(np.vstack([labels.covered[other], intersect(labels.spans[other], spans)]))
            for other in counted
        }
        labels = replace(labels, covered={**labels.covered, **covered})
    stated = {k: subtract(own, spans) if k in rivals else own for k, own in labels.stated.items()}
    stated[kind] = merge(np.vstack([stated[kind], spans]))
    denied = {**labels.denied, kind: subtract(labels.denied[kind], spans)}
    labels = replace(labels, stated=stated, denied=denied)
    if kind in BEATS_OF:  # such an episode runs from its first beat to its last
        beats = inside(labels.sample, spans + np.array([0, 1])) & labels.is_reported
        labels = judged(labels, beats, BEATS_OF[kind])
    return labels


def _pause_at(labels: Labels, span: Ints) -> Ints:
    """The interval between beats that a span was drawn over, if it is a pause."""
    gaps = all_pauses(labels.sample[labels.is_reported], labels.fs, labels.breaks, labels.n_samples)
    (start, stop), slack = span[0], _SLACK_S * labels.fs
    holds_it = (gaps[:, 0] - slack <= start) & (stop <= gaps[:, 1] + slack)
    return gaps[holds_it & (overlap(gaps, span) > 0)][:1]
