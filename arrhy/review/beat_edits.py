"""The edits of groups and of single beats."""

import base64
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, NonNegativeInt

from arrhy.base.arrays import Array, Mask
from arrhy.base.errors import InputError
from arrhy.base.spans import inside
from arrhy.holter.findings.episodes import BEATS_OF, BREAKS
from arrhy.review.labels import EXAMPLES, NO_GROUP, NOT_A_BEAT, Labels, evenly_spaced

Label = Literal["N", "S", "V", "F", "Q", "X"]
Sample = Annotated[int, Field(ge=0, lt=2**53)]
CLOSEST_BEATS_S = 0.1


class Strict(BaseModel, frozen=True, extra="forbid"):
    """An edit is checked when it is made, and not when a journal is played again: what an earlier
    release allowed must still open."""

    def check(self, labels: Labels) -> None:
        """Refuse it if it cannot be made on these labels."""

    def check_result(self, labels: Labels) -> None:
        """Refuse it if it gave these labels."""


class LabelGroup(Strict, frozen=True):
    """Confirms a group, relabels it, or says that it is not beats."""

    edit: Literal["group"] = "group"
    group: NonNegativeInt
    label: Label

    def apply(self, labels: Labels) -> Labels:
        own = members(labels, self.group)
        label, seen = np.where(own, self.label, labels.label), labels.seen & ~own
        seen[evenly_spaced(np.flatnonzero(own), EXAMPLES)] = True
        return replace(labels, label=label, checked=labels.checked | own, seen=seen)


class SplitGroup(Strict, frozen=True):
    """Any decision on a group that turns out to be mixed is void."""

    edit: Literal["split"] = "split"
    group: NonNegativeInt
    #: A bit for each of its beats, in base 64: whether it moves to a new group. The server sets it.
    moved: str = ""

    @classmethod
    def of(cls, group: int, moved: Mask) -> "SplitGroup":
        return cls(group=group, moved=base64.b64encode(np.packbits(moved).data).decode())

    def apply(self, labels: Labels) -> Labels:
        own, group = members(labels, self.group), labels.group.copy()
        bits = np.frombuffer(base64.b64decode(self.moved), np.uint8)
        moved = np.unpackbits(bits, count=own.sum()) > 0
        if moved.all() or not moved.any():
            raise InputError("These beats are too alike to be split.")
        group[np.flatnonzero(own)[moved]] = group.max() + 1
        label = np.where(own, labels.model_label, labels.label)
        checked, seen = labels.checked & ~own, labels.seen & ~own
        return replace(labels, group=group, label=label, checked=checked, seen=seen)


class LabelBeat(Strict, frozen=True):
    """Confirms, relabels or deletes the beat at a sample."""

    edit: Literal["beat"] = "beat"
    sample: Sample
    label: Label

    def check(self, labels: Labels) -> None:
        if self.sample not in labels.sample:
            raise InputError("There is no beat there.")

    def apply(self, labels: Labels) -> Labels:
        own = labels.sample == self.sample
        return _contradicted(judged(labels, own, self.label), self.sample, self.label)


class AddBeat(Strict, frozen=True):
    edit: Literal["add"] = "add"
    sample: Sample
    label: Literal["N", "S", "V", "F", "Q"]

    def check(self, labels: Labels) -> None:
        if self.sample >= labels.n_samples:
            raise InputError("That is past the end of the recording.")
        if (self._is_near(labels) & labels.is_reported).any():
            raise InputError("There is a beat within 0.1 s of that. Relabel or delete it.")
        for kind in BREAKS:
            if inside(np.array([self.sample]), labels.underlying[kind])[0]:
                raise InputError(f"That is inside an episode of {kind}. Trim or remove it first.")

    def _is_near(self, labels: Labels) -> Mask:
        return np.asarray(np.abs(labels.sample - self.sample) < CLOSEST_BEATS_S * labels.fs)

    def apply(self, labels: Labels) -> Labels:
        is_near = self._is_near(labels)
        place = np.searchsorted(labels.sample[~is_near], self.sample)

        def grown(column: Array, value: object) -> Array:
            return np.insert(column[~is_near], place, np.array(value))

        return replace(
            _contradicted(labels, self.sample, self.label),
            sample=grown(labels.sample, self.sample),
            label=grown(labels.label, self.label),
            group=grown(labels.group, NO_GROUP),
            checked=grown(labels.checked, True),
            seen=grown(labels.seen, True),
            model_label=grown(labels.model_label, NOT_A_BEAT),
            model_confidence=grown(labels.model_confidence, 0),
        )


def members(labels: Labels, group: int) -> Mask:
    if not (own := labels.group == group).any():
        raise InputError("There is no such group.")
    return np.asarray(own)


def judged(labels: Labels, own: Mask, label: str) -> Labels:
    return replace(
        labels,
        label=np.where(own, label, labels.label),
        group=np.where(own, NO_GROUP, labels.group),
        checked=labels.checked | own,
        seen=labels.seen | own,
    )


def _contradicted(labels: Labels, sample: int, label: str) -> Labels:
    """A run that was confirmed follows its beats again, if this beat does not fit it."""
    stated = dict(labels.stated)
    for kind, fitting in BEATS_OF.items():
        holds_it = (stated[kind][:, 0] <= sample) & (sample <= stated[kind][:, 1])
        stated[kind] = stated[kind][~(holds_it & (label != fitting))]
    return replace(labels, stated=stated)
