"""A recording's labels at one moment of a review: the model's, and what a person made of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints, Mask
from arrhy.base.spans import NO_SPANS, inside, merge, subtract
from arrhy.holter.episodes import pauses, tachycardias
from arrhy.holter.findings import KINDS, Findings, beat_table, episode_table

#: The label of a detection that a person said is no beat.
NOT_A_BEAT = "X"
#: The group of a beat that was judged by itself, which no decision on a group then changes.
NO_GROUP = -1
#: The kinds of episode that a model finds, of which no two overlap. The rest follow from the beats.
RHYTHMS = ("VF", "AF", "unreadable")
#: No beat is reported inside these.
BREAKS = ("VF", "unreadable")
Spans = Mapping[str, Ints]


@dataclass(frozen=True)
class Labels:
    """The arrays have a row for each beat, in time order. Spans are by kind of episode."""

    fs: float
    n_samples: int
    sample: Ints
    label: Array
    group: Ints
    checked: Mask
    model_label: Array
    model_confidence: Floats
    model_spans: Spans
    #: Where a person said that there is such an episode, and where that there is none.
    stated: Spans
    denied: Spans

    @classmethod
    def start(cls, findings: Findings, groups: Ints, n_samples: int) -> "Labels":
        beats, nothing = findings.beats, dict.fromkeys(KINDS, NO_SPANS)
        return cls(
            findings.fs,
            n_samples,
            beats["sample"].copy(),
            beats["label"].copy(),
            groups,
            np.zeros(len(beats), bool),
            beats["label"].copy(),
            beats["confidence"].copy(),
            {kind: findings.spans(kind) for kind in RHYTHMS},
            nothing,
            nothing,
        )

    @cached_property
    def outside_breaks(self) -> Mask:
        return ~inside(self.sample, np.vstack([self._rhythms[kind] for kind in BREAKS]))

    @cached_property
    def is_reported(self) -> Mask:
        return self.outside_breaks & (self.label != NOT_A_BEAT)

    @cached_property
    def reported_label(self) -> Array:
        """An early beat is N in fibrillation that a person confirmed, unless they labelled it alone."""
        is_early = (self.label == "S") & (self.group != NO_GROUP)
        return np.where(is_early & inside(self.sample, self.stated["AF"]), "N", self.label)

    @cached_property
    def episodes(self) -> Spans:
        sample, label = self.sample[self.is_reported], self.reported_label[self.is_reported]
        breaks = np.vstack([self._rhythms[kind] for kind in BREAKS])
        # Nobody looked for beats where the model saw none to find, so a gap there is no pause.
        unsearched = np.vstack([breaks, *(self.model_spans[kind] for kind in BREAKS)])
        from_beats = {
            "VT": tachycardias(sample, label, "V", self.fs, breaks),
            "SVT": tachycardias(sample, label, "S", self.fs, breaks),
            "pause": pauses(sample, self.fs, unsearched),
        }
        decided = {kind: self._decided(kind, spans) for kind, spans in from_beats.items()}
        return {kind: {**self._rhythms, **decided}[kind] for kind in KINDS}

    def as_findings(self, model: Findings) -> Findings:
        """These labels in place of the model's. A beat that was checked has a confidence of 1."""
        own, confidence = self.is_reported, np.where(self.checked, 1, self.model_confidence)
        beats = beat_table(self.sample[own], self.reported_label[own], confidence[own], self.fs)
        return replace(model, beats=beats, episodes=episode_table(dict(self.episodes), self.fs))

    @cached_property
    def _rhythms(self) -> Spans:
        others = {k: np.vstack([self.stated[o] for o in RHYTHMS if o != k]) for k in RHYTHMS}
        return {k: self._decided(k, subtract(self.model_spans[k], others[k])) for k in RHYTHMS}

    def _decided(self, kind: str, spans: Ints) -> Ints:
        if kind != "pause":
            return merge(np.vstack([subtract(spans, self.denied[kind]), self.stated[kind]]))
        # One pause may end where the next begins, and they stay two.
        decided = np.vstack([self.denied[kind], self.stated[kind]])
        both = np.vstack([spans[~inside(spans.mean(axis=1), decided)], self.stated[kind]])
        return both[np.argsort(both[:, 0])]
