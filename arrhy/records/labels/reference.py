"""A record's reference: its annotations and labels, read by its database's conventions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Array, Ints, Mask
from arrhy.base.errors import RecordError
from arrhy.base.spans import NO_SPANS, inside, subtract
from arrhy.records.labels.annotations import FOREVER, Annotations, joined, read_annotations
from arrhy.records.labels.conventions import (
    ARTEFACT,
    DENIAL_NOTES,
    RECORD_LABELS,
    REVIEWED,
    REVIEWED_COMMENT,
    SEEN,
    UNCHECKED_BEAT,
    Code,
    Conventions,
    Meaning,
    Reading,
    RecordLabel,
)
from arrhy.records.labels.symbols import BEAT_SYMBOLS, ClassMap

VF_NOTES = ("(VF", "(VFIB", "(VFL")
#: Labels hold this far beyond the first and last annotation: a little more than a match window.
_EXTENT_MARGIN_S = 0.2
#: With fewer beats than this, a file marks events, and says nothing by ending.
_BEATS_OF_A_SERIES = 20
#: Where only its onset is known, VF is taken to last this long, and what follows is unknown.
_VF_AFTER_ONSET_S = 120
_ARTEFACT_S = 0.1
_NEAR_AN_END_S = 5


class Labelled(NamedTuple):
    """A record label in samples. `span` has one row, or none if the label lies outside the record."""

    rhythm: str
    span: Ints
    #: What a report calls it.
    name: str

    @property
    def meaning(self) -> Meaning:
        return RECORD_LABELS[self.rhythm]


@dataclass(frozen=True)
class Reference:
    """All that is known to be true of a record. Samples are at the record's own rate, `fs`."""

    marks: Annotations
    fs: float
    conventions: Conventions
    #: The spans in which the marks hold. Outside them, nothing is scored.
    extent: Ints
    #: Whether the beats' symbols tell their classes.
    has_beat_classes: bool
    #: Whether someone looked for fast ventricular rhythms, so that no mark means none.
    has_ventricular_marks: bool
    #: Labels of the whole record or of stretches. Later ones win.
    labelled: tuple[Labelled, ...] = ()
    #: Whether people marked or checked the positions of the beats.
    has_audited_beats: bool = True
    #: The marks of P waves, QRS complexes and T waves, if anyone made them.
    wave_marks: Annotations | None = None
    #: The SNOMED CT codes of its header.
    snomed: tuple[str, ...] = ()

    def beat_classes(self, beats: Annotations, class_map: ClassMap) -> Array:
        """The class of each of these beats; empty where it is not known."""
        return np.where(self.is_classified(beats), class_map.classify(beats.symbol), "")

    def is_classified(self, beats: Annotations) -> Mask:
        unlabelled = np.isin(beats.symbol, list(self.conventions.unlabelled_beats))
        return ~unlabelled & inside(beats.sample, self.extent) & self.has_beat_classes

    def scored_extent(self, n_samples: int) -> Ints:
        """The extent, out to each end of the record that it nearly reaches, as EC57 scores it."""
        if self.conventions.extent == "annotated":
            return self.extent
        near = _NEAR_AN_END_S * self.fs
        to_start = np.where(self.extent < near, -FOREVER, self.extent)[:, 0]
        to_end = np.where(self.extent > n_samples - near, FOREVER, self.extent)[:, 1]
        return np.column_stack([to_start, to_end])

    def could_be_false(self, detections: Ints) -> Mask:
        """Whether each detection is false if no beat is marked at it."""
        if self.conventions.marks_every_beat:
            return np.ones(len(detections), bool)
        artefacts = self.marks.sample[self.marks.symbol == ARTEFACT]
        return inside(detections, artefacts[:, None] + np.array([-1, 1]) * _ARTEFACT_S * self.fs)

    def scaled(self, ratio: float, start: int = 0) -> "Reference":
        """For the signal at `ratio` times its rate, from its sample `start` on."""

        def moved(samples: Ints) -> Ints:
            return np.round(np.clip(samples, -(2**50), 2**50) * ratio).astype(np.int64) - start

        waves = self.wave_marks
        return replace(
            self,
            marks=replace(self.marks, sample=moved(self.marks.sample)),
            wave_marks=waves and replace(waves, sample=moved(waves.sample)),
            fs=self.fs * ratio,
            extent=moved(self.extent),
            labelled=tuple(label._replace(span=moved(label.span)) for label in self.labelled),
        )

    def atrial_fibrillation(self) -> Ints:
        return self.marks.rhythm("(AFIB", *self.conventions.also_af)

    def denied(self, kind: str) -> Ints:
        """Where a reviewer said that there is no episode of this kind."""
        return self.marks.between(*(note.format(kind) for note in DENIAL_NOTES))

    def as_seen(self) -> "Reference":
        """For scoring: the beats of a review that were only confirmed as a group have no class."""
        if self.conventions.marks_every_beat:
            return self
        marks = self.marks
        is_unseen = np.isin(marks.symbol, [*BEAT_SYMBOLS, ARTEFACT]) & (marks.subtype != SEEN)
        symbol = np.where(is_unseen, UNCHECKED_BEAT, marks.symbol)
        return replace(self, marks=replace(marks, symbol=symbol))


def read_reference(
    files: Mapping[str, Path],
    name: str,
    comments: Sequence[str],
    fs: float,
    n_samples: int,
    conventions: Conventions,
    reading: Reading,
) -> Reference:
    """`files` are the record's annotation files, by their extension."""
    read = {extension: read_annotations(path).at_rate(fs) for extension, path in files.items()}
    if REVIEWED_COMMENT in comments:
        conventions = REVIEWED
    if reading.annotator and reading.annotator not in conventions.unaudited:
        conventions = conventions.model_copy(update={"annotators": (reading.annotator,)})
    audited = joined([read[each] for each in conventions.annotators if each in read])
    has_own_beats = bool(np.isin(audited.symbol, BEAT_SYMBOLS).any())
    stand_ins = [read[each].beats() for each in conventions.unaudited if each in read]
    marks = audited if has_own_beats else joined([audited, *stand_ins[:1]])
    extent = _extent(marks, fs, conventions.extent)
    if (onset := _vf_onset(comments, conventions.vf_onset_comment, fs)) is not None:
        end = onset + round(_VF_AFTER_ONSET_S * fs)
        marks = joined([marks, Annotations.of_beats(np.array([onset]), np.array(["["]))])
        extent = np.vstack([subtract(extent, np.array([[onset, FOREVER]])), [[onset, end]]])
    labels = reading.labels or _record_labels(name, comments, conventions)
    waves = read.get(conventions.wave_annotator, audited)
    return Reference(
        marks,
        fs,
        conventions,
        extent,
        has_beat_classes=has_own_beats and conventions.has_beat_classes,
        has_ventricular_marks=len(audited.sample) > 0 or onset is not None,
        labelled=tuple(
            Labelled(label.rhythm, span_of(label, fs, n_samples), label.name or label.rhythm)
            for label in labels
        ),
        has_audited_beats=has_own_beats,
        wave_marks=waves if _marks_waves(waves) else None,
        snomed=tuple(re.findall(r"\d+", " ".join(c for c in comments if re.match(r"\s*Dx:", c)))),
    )


def _marks_waves(marks: Annotations) -> bool:
    """A file of beats may have a `p` here and there, and does not mark the others."""
    return bool(
        np.isin(marks.symbol, ["p", "t"]).sum() > np.isin(marks.symbol, BEAT_SYMBOLS).sum() / 2
    )


def label_by_text(text: str, conventions: Conventions) -> tuple[RecordLabel, ...]:
    """The label that a record's value in its database's table, or its header, stands for."""
    fitting = (label for pattern, label in conventions.by_text.items() if re.search(pattern, text))
    return tuple(fitting)[:1]


def _record_labels(
    name: str, comments: Sequence[str], conventions: Conventions
) -> tuple[RecordLabel, ...]:
    named = (label for pattern, label in conventions.by_name.items() if re.fullmatch(pattern, name))
    labels = tuple(named)[:1] or label_by_text("\n".join(comments), conventions)
    is_either = labels == (RecordLabel("AFL"),) and re.fullmatch(
        conventions.flutter_may_be_af, name
    )
    return (RecordLabel("AF-or-AFL"),) if is_either else labels


def span_of(label: RecordLabel | Code, fs: float, n_samples: int) -> Ints:
    stop = n_samples if label.end_s is None else min(round(label.end_s * fs), n_samples)
    start = round(label.start_s * fs) + (stop if label.start_s < 0 else 0)
    return np.array([[max(start, 0), stop]]) if start < stop else NO_SPANS


def _extent(marks: Annotations, fs: float, rule: str) -> Ints:
    is_series = np.isin(marks.symbol, BEAT_SYMBOLS).sum() >= _BEATS_OF_A_SERIES
    if rule == "whole" or not len(marks.sample) or (rule == "auto" and not is_series):
        return np.array([[-FOREVER, FOREVER]])
    margin = round(_EXTENT_MARGIN_S * fs)
    # A record may end in a rhythm that has no beats to mark.
    beatless = np.vstack([marks.fibrillation(), marks.rhythm(*VF_NOTES, "(ASYS")])
    stop = FOREVER if (beatless[:, 1] == FOREVER).any() else marks.sample[-1] + margin
    return np.array([[marks.sample[0] - margin, stop]])


def _vf_onset(comments: Sequence[str], pattern: str, fs: float) -> int | None:
    """The sample of a time since the start, written as seconds, MM:SS or HH:MM:SS."""
    if not pattern or not (found := re.search(pattern, "\n".join(comments))):
        return None
    try:
        fields = [float(field) for field in reversed(found[1].split(":"))]
    except ValueError as error:
        raise RecordError(f"its header gives {found[1]!r} as the onset of VF") from error
    return round(sum(field * 60**place for place, field in enumerate(fields)) * fs)
