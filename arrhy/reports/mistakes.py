"""Strips of a model's typical mistakes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from arrhy.evaluation.metrics import Scores
from arrhy.records.leads import choose_leads
from arrhy.reports.numbers import clock
from arrhy.reports.strips import Strip, draw_strip
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.raw import has_raw, raw_folder, recording_in, reference_in

_KINDS_SHOWN = 6


class Mistake(NamedTuple):
    """One of a record's `cases` of some confusion."""

    entry: Entry
    sample: int
    cases: int


def draw_mistakes(
    store: Store, mistakes: Mapping[tuple[int, int], Mistake], scores: Scores, leads: Sequence[str]
) -> list[Strip]:
    """A strip for each of the commonest confusions. `mistakes` go by true and called class."""
    strips, classes, totals = [], scores.classes, scores.confusion
    commonest = sorted(mistakes, key=lambda cell: (-totals[cell[0]][cell[1]], cell))
    for truth, called in commonest[:_KINDS_SHOWN]:
        entry, sample, cases = mistakes[truth, called]
        if not has_raw(store, entry):
            continue
        with raw_folder(store, entry) as folder:
            recording = recording_in(folder, entry, leads)
            beats = reference_in(folder, entry).marks.beats()
            strips.append(
                draw_strip(
                    recording,
                    choose_leads(recording.leads, leads)[:1],
                    sample,
                    duration_s=5,
                    beats=(beats.sample, beats.symbol),
                    title=f"{classes[truth]} called {classes[called]}: {totals[truth][called]:,} in all",
                    detail=f"{cases:,} in {entry.id}; this one at {clock(sample / entry.fs)}",
                )
            )
    return strips
