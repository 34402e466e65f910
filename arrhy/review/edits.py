"""The edits of a review. Each is stored as one line of JSON, and gives new labels from the old."""

import base64
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, NonNegativeInt, TypeAdapter

from arrhy.base.arrays import Array, Ints, Mask
from arrhy.base.errors import InputError
from arrhy.base.spans import NO_SPANS, inside, merge, overlap, subtract
from arrhy.review.labels import BREAKS, NO_GROUP, NOT_A_BEAT, RHYTHMS, Labels

Label = Literal["N", "S", "V", "F", "Q", "X"]
Sample = Annotated[int, Field(ge=0, lt=2**53)]
_CLOSEST_BEATS_S = 0.1
_BEATS_OF = {"VT": "V", "SVT": "S"}


class _Strict(BaseModel, frozen=True, extra="forbid"):
    pass


class LabelGroup(_Strict, frozen=True):
    """Confirms a group, relabels it, or says that it is not beats."""

    edit: Literal["group"] = "group"
    group: NonNegativeInt
    label: Label

    def apply(self, labels: Labels) -> Labels:
        own = members(labels, self.group)
        label = np.where(own, self.label, labels.label)
        return replace(labels, label=label, checked=labels.checked | own)


class SplitGroup(_Strict, frozen=True):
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
        return replace(labels, group=group, label=label, checked=labels.checked & ~own)


class LabelBeat(_Strict, frozen=True):
    """Confirms, relabels or deletes the beat at a sample."""

    edit: Literal["beat"] = "beat"
    sample: Sample
    label: Label

    def apply(self, labels: Labels) -> Labels:
        if not (own := labels.sample == self.sample).any():
            raise InputError("There is no beat there.")
        return _contradicted(_judged(labels, own, self.label), self.sample, self.label)


class AddBeat(_Strict, frozen=True):
    edit: Literal["add"] = "add"
    sample: Sample
    label: Literal["N", "S", "V", "F", "Q"]

    def apply(self, labels: Labels) -> Labels:
        if self.sample >= labels.n_samples:
            raise InputError("That is past the end of the recording.")
        is_near = np.abs(labels.sample - self.sample) < _CLOSEST_BEATS_S * labels.fs
        if (is_near & labels.is_reported).any():
            raise InputError("There is a beat within 0.1 s of that. Relabel or delete it.")
        for kind in BREAKS:
            if overlap(np.array([[self.sample, self.sample + 1]]), labels.episodes[kind])[0]:
                raise InputError(f"That is inside an episode of {kind}. Trim or remove it first.")
        place = np.searchsorted(labels.sample[~is_near], self.sample)

        def grown(column: Array, value: object) -> Array:
            return np.insert(column[~is_near], place, np.array(value))

        return replace(
            _contradicted(labels, self.sample, self.label),
            sample=grown(labels.sample, self.sample),
            label=grown(labels.label, self.label),
            group=grown(labels.group, NO_GROUP),
            checked=grown(labels.checked, True),
            model_label=grown(labels.model_label, NOT_A_BEAT),
            model_confidence=grown(labels.model_confidence, 0),
        )


class Episode(_Strict, frozen=True):
    kind: Literal["VF", "VT", "SVT", "AF", "pause", "unreadable"]
    start: Sample
    stop: Sample

    @property
    def span(self) -> Ints:
        return np.array([[self.start, self.stop]])


class ChangeEpisode(_Strict, frozen=True):
    """With no `old` it adds an episode, with no `new` it removes one, and with both the same it
    confirms one."""

    edit: Literal["episode"] = "episode"
    old: Episode | None = None
    new: Episode | None = None

    def apply(self, labels: Labels) -> Labels:
        old, new = self.old, self.new
        if not old and not new:
            raise InputError("Choose an episode, or a stretch for a new one.")
        if old and not (labels.episodes[old.kind] == old.span).all(axis=1).any():
            raise InputError("That episode has changed. Choose it again.")
        if new and not new.start < new.stop <= labels.n_samples:
            raise InputError("An episode must end after it starts, and within the recording.")
        # Moving an edge says nothing about the part that stays.
        is_trim = old and new and old != new and old.kind == new.kind != "pause"
        before, after = (each.span if each else NO_SPANS for each in (old, new))
        if old:
            labels = _deny(labels, old.kind, subtract(before, after) if is_trim else before)
        if new:
            labels = _state(labels, new.kind, subtract(after, before) if is_trim else after)
        return labels


class Undo(_Strict, frozen=True):
    edit: Literal["undo"] = "undo"


Change = LabelGroup | SplitGroup | LabelBeat | AddBeat | ChangeEpisode
Edit = Annotated[Change | Undo, Field(discriminator="edit")]
EDIT: TypeAdapter[Edit] = TypeAdapter(Edit)


def members(labels: Labels, group: int) -> Mask:
    if not (own := labels.group == group).any():
        raise InputError("There is no such group.")
    return np.asarray(own)


def _judged(labels: Labels, own: Mask, label: str) -> Labels:
    return replace(
        labels,
        label=np.where(own, label, labels.label),
        group=np.where(own, NO_GROUP, labels.group),
        checked=labels.checked | own,
    )


def _deny(labels: Labels, kind: str, spans: Ints) -> Labels:
    return replace(
        labels,
        stated={**labels.stated, kind: subtract(labels.stated[kind], spans)},
        denied={**labels.denied, kind: merge(np.vstack([labels.denied[kind], spans]))},
    )


def _state(labels: Labels, kind: str, spans: Ints) -> Labels:
    stated = dict(labels.stated)
    for other in RHYTHMS if kind in RHYTHMS else ():
        stated[other] = subtract(stated[other], spans)
    stated[kind] = merge(np.vstack([stated[kind], spans]))
    if kind in _BEATS_OF:  # such an episode runs from its first beat to its last
        own = inside(labels.sample, spans + np.array([0, 1])) & labels.is_reported
        labels = _judged(labels, own, _BEATS_OF[kind])
    denied = {**labels.denied, kind: subtract(labels.denied[kind], spans)}
    return replace(labels, stated=stated, denied=denied)


def _contradicted(labels: Labels, sample: int, label: str) -> Labels:
    """A run or a pause that was confirmed follows its beats again, if this beat does not fit it."""
    stated = dict(labels.stated)
    for kind, fitting in (_BEATS_OF | {"pause": ""}).items():
        holds_it = (stated[kind][:, 0] <= sample) & (sample <= stated[kind][:, 1])
        if kind == "pause":  # its own two beats may be any beats
            is_edge = (stated[kind] == sample).any(axis=1)
            holds_it &= is_edge == (label == NOT_A_BEAT)
        stated[kind] = stated[kind][~(holds_it & (label != fitting))]
    return replace(labels, stated=stated)
