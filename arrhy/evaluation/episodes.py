"""Episodes against a reference: by their duration, and one by one."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from arrhy.base.arrays import Ints
from arrhy.base.spans import merge, overlap, subtract
from arrhy.evaluation.metrics import class_scores, ratio

_DAY_S = 86_400


class EpisodeCounts(NamedTuple):
    """For one kind: seconds, then episodes. An episode is found, or right, if any of it overlaps
    one on the other side."""

    both_s: float
    true_s: float
    called_s: float
    scored_s: float
    true: int
    found: int
    called: int
    right: int

    @property
    def false(self) -> int:
        return self.called - self.right


class EpisodeScores(BaseModel, frozen=True):
    """The first four figures are by duration."""

    sensitivity: float | None
    specificity: float | None
    precision: float | None
    f1: float | None
    episode_sensitivity: float | None
    episode_precision: float | None
    false_a_day: float | None
    #: The reference's episodes, the patients who have any, and the hours that were scored.
    episodes: int
    patients: int
    hours: float


def count_episodes(truth: Ints, called: Ints, scored: Ints, fs: float) -> EpisodeCounts:
    """Only what lies in the `scored` spans counts."""
    truth, called = (spans[overlap(spans, scored) > 0] for spans in (truth, called))
    true_part, called_part = (_within(spans, scored) for spans in (truth, called))
    seconds = [
        overlap(true_part, called_part).sum(),
        *(np.diff(spans).sum() for spans in (true_part, called_part, scored)),
    ]
    both_s, true_s, called_s, scored_s = (round(float(samples / fs), 2) for samples in seconds)
    return EpisodeCounts(
        both_s,
        true_s,
        called_s,
        scored_s,
        true=len(truth),
        found=int((overlap(truth, called_part) > 0).sum()),
        called=len(called),
        right=int((overlap(called, true_part) > 0).sum()),
    )


def score_episodes(counts: list[EpisodeCounts], patients: int) -> EpisodeScores:
    total = EpisodeCounts(*(sum(column) for column in zip(*counts, strict=True)))
    by_duration = class_scores(*total[:4])
    return EpisodeScores(
        **by_duration.model_dump(include={"sensitivity", "specificity", "precision", "f1"}),
        episode_sensitivity=ratio(total.found, total.true),
        episode_precision=ratio(total.right, total.called),
        false_a_day=ratio(total.false * _DAY_S, total.scored_s),
        episodes=total.true,
        patients=patients,
        hours=total.scored_s / 3600,
    )


def _within(spans: Ints, others: Ints) -> Ints:
    return subtract(merge(spans), subtract(merge(spans), others))
