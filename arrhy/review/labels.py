"""A recording's labels at one moment of a review: the model's, and what a person made of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints, Mask
from arrhy.base.spans import NO_SPANS, inside, intersect, merge, overlap, subtract
from arrhy.holter.findings.episodes import (
    BREAKS,
    COUNTED,
    Derived,
    Spans,
    derive,
    of_kinds,
    underlying_of,
)
from arrhy.holter.findings.tables import (
    MOST_CONFIDENCE,
    Findings,
    beat_table,
    episode_table,
    rhythm_table,
)
from arrhy.holter.rhythm.confidence import carried_over
from arrhy.records.labels.rhythms import RHYTHM_KINDS

#: The label of a detection that a person said is no beat.
NOT_A_BEAT = "X"
#: The group of a beat that was judged by itself, which no decision on a group then changes.
NO_GROUP = -1
#: All that a reviewer can say of a stretch.
EDITED_KINDS = (*RHYTHM_KINDS, "pause")
#: The rhythms that a model finds, of which no two overlap. The rest follow from the beats.
UNDERLYING = tuple(kind for kind in RHYTHM_KINDS if kind not in COUNTED)
#: So many beats of a group are shown in their context.
EXAMPLES = 5


@dataclass(frozen=True)
class Labels:
    """The arrays have a row for each beat, in time order. Spans are by kind."""

    fs: float
    n_samples: int
    sample: Ints
    label: Array
    group: Ints
    checked: Mask
    #: Of the checked beats, those that the person was shown.
    seen: Mask
    model_label: Array
    model_confidence: Floats
    model_spans: Spans
    #: Where a person said that there is such a rhythm or pause, and where that there is none.
    stated: Spans
    denied: Spans
    #: The counted rhythms that lay where a person gave another. They return if that one is taken away.
    covered: Spans
    #: Of the model's breaks, the parts in which beats have since been looked for.
    searched: Ints
    #: Of those, the parts that have no samples. They stay unreadable, whatever is said of them.
    missing: Ints

    @classmethod
    def start(cls, findings: Findings, groups: Ints, n_samples: int) -> "Labels":
        beats, nothing = findings.beats, dict.fromkeys(EDITED_KINDS, NO_SPANS)
        return cls(
            findings.fs,
            n_samples,
            beats["sample"].copy(),
            beats["label"].copy(),
            groups,
            np.zeros(len(beats), bool),
            np.zeros(len(beats), bool),
            beats["label"].copy(),
            beats["confidence"].copy(),
            underlying_of({kind: findings.rhythm_spans(kind) for kind in RHYTHM_KINDS}),
            nothing,
            nothing,
            nothing,
            NO_SPANS,
            NO_SPANS,
        )

    @cached_property
    def underlying(self) -> Spans:
        def decided(kind: str) -> Ints:
            rivals = (*UNDERLYING, *(COUNTED if kind in BREAKS else ()))
            overruled = np.vstack([self.denied[kind], of_kinds(self.stated, *rivals)])
            spans = np.vstack([subtract(self.model_spans[kind], overruled), self.stated[kind]])
            if kind == "unreadable":
                return merge(np.vstack([spans, self.missing]))
            return subtract(merge(spans), self.missing)

        return {kind: decided(kind) for kind in UNDERLYING}

    @cached_property
    def breaks(self) -> Ints:
        return of_kinds(self.underlying, *BREAKS)

    @property
    def unsearched(self) -> Ints:
        """Where a break of the model's has gone, and nobody has looked for beats yet."""
        hidden = merge(of_kinds(self.model_spans, *BREAKS))
        return subtract(hidden, np.vstack([self.breaks, self.searched]))

    @cached_property
    def outside_breaks(self) -> Mask:
        return ~inside(self.sample, self.breaks)

    @cached_property
    def is_reported(self) -> Mask:
        return self.outside_breaks & (self.label != NOT_A_BEAT)

    @cached_property
    def reported_label(self) -> Array:
        """An early beat is N in fibrillation or flutter that a person confirmed, unless they
        labelled it alone."""
        is_early = (self.label == "S") & (self.group != NO_GROUP)
        is_conducted = inside(self.sample, of_kinds(self.stated, "AF", "flutter"))
        return np.where(is_early & is_conducted, "N", self.label)

    @cached_property
    def derived(self) -> Derived:
        beats = self.sample[self.is_reported], self.reported_label[self.is_reported]
        given = of_kinds(self.stated, *UNDERLYING)
        absent = {
            kind: np.vstack([spans, intersect(self.covered[kind], given)])
            for kind, spans in self.denied.items()
        }
        return derive(*beats, self.underlying, self.fs, self.n_samples, self.stated, absent)

    @property
    def episodes(self) -> Spans:
        return self.derived.episodes

    @property
    def spans(self) -> Spans:
        """By EDITED_KINDS."""
        return self.derived.rhythms | self.derived.episodes

    @property
    def notable(self) -> Spans:
        """What the page calls episodes, and asks a person to check."""
        return {kind: own for kind, own in self.spans.items() if kind not in ("sinus", "other")}

    def confirmed(self, kind: str) -> Ints:
        """The reported part of what a person stated. A pause is confirmed whole or not at all."""
        spans = self.spans[kind]
        if kind == "pause":
            return spans[self.is_confirmed(kind, spans)]
        return intersect(spans, self.stated[kind])

    def is_confirmed(self, kind: str, spans: Ints) -> Mask:
        return np.asarray(overlap(spans, self.stated[kind]) >= np.diff(spans)[:, 0])

    def as_findings(self, model: Findings) -> Findings:
        """These labels in place of the model's. Only a beat that was checked has a confidence of 1."""
        own = self.is_reported
        confidence = np.where(self.checked, 1, np.minimum(self.model_confidence, MOST_CONFIDENCE))
        beats = beat_table(self.sample[own], self.reported_label[own], confidence[own], self.fs)
        rhythms = self.derived.rhythms
        sure = {
            kind: np.where(
                self.is_confirmed(kind, spans), 1, carried_over(kind, spans, model, beats)
            )
            for kind, spans in rhythms.items()
        }
        return replace(
            model,
            beats=beats,
            episodes=episode_table(self.episodes, self.fs),
            rhythms=rhythm_table(rhythms, self.fs, sure),
        )


def evenly_spaced(items: Array, count: int) -> Array:
    count = min(count, len(items))
    return items[((np.arange(count) + 0.5) * len(items) / max(count, 1)).astype(int)]
