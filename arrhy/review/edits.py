"""The edits of a review. Each is stored as one line of JSON, and gives new labels from the old."""

import base64
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, NonNegativeInt, TypeAdapter

from arrhy.base.arrays import Array, Mask
from arrhy.base.errors import InputError
from arrhy.base.spans import merge, overlap, subtract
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
        return _judged(labels, own, self.label)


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
            labels,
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


class ChangeEpisode(_Strict, frozen=True):
    """With no `old` it adds an episode, with no `new` it removes one, and with both the same it
    confirms one."""

    edit: Literal["episode"] = "episode"
    old: Episode | None = None
    new: Episode | None = None

    def apply(self, labels: Labels) -> Labels:
        stated, denied = dict(labels.stated), dict(labels.denied)
        if not self.old and not self.new:
            raise InputError("Choose an episode, or a stretch for a new one.")
        if old := self.old:
            span = np.array([[old.start, old.stop]])
            if not (labels.episodes[old.kind] == span).all(axis=1).any():
                raise InputError("That episode has changed. Choose it again.")
            stated[old.kind] = subtract(stated[old.kind], span)
            denied[old.kind] = merge(np.vstack([denied[old.kind], span]))
        if new := self.new:
            if not new.start < new.stop <= labels.n_samples:
                raise InputError("An episode must end after it starts, and within the recording.")
            span = np.array([[new.start, new.stop]])
            for kind in RHYTHMS if new.kind in RHYTHMS else ():
                stated[kind] = subtract(stated[kind], span)
            stated[new.kind] = merge(np.vstack([stated[new.kind], span]))
            denied[new.kind] = subtract(denied[new.kind], span)
            if new.kind in _BEATS_OF:  # such an episode runs from its first beat to its last
                own = (labels.sample >= new.start) & (labels.sample <= new.stop)
                labels = _judged(labels, own & labels.is_reported, _BEATS_OF[new.kind])
        return replace(labels, stated=stated, denied=denied)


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
