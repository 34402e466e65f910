"""Strips of a model's typical mistakes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from arrhy.evaluation.metrics import Scores
from arrhy.reports.numbers import clock
from arrhy.reports.strips import HALF_ROW_S, Strip, draw_strip
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.raw import has_raw, ingested_channels, raw_folder, recording_in, reference_in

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
                    ingested_channels(recording, entry, leads)[:1],
                    sample - round(HALF_ROW_S / 2 * entry.fs),
                    stress=sample,
                    row_s=HALF_ROW_S,
                    beats=(beats.sample, beats.symbol),
                    title=f"{classes[truth]} called {classes[called]}: {totals[truth][called]:,} in all",
                    detail=f"{cases:,} in {entry.id}; this one at {clock(sample / entry.fs)}",
                )
            )
    return strips
