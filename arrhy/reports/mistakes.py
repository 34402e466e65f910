"""Strips of a model's typical mistakes."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.evaluation.metrics import confusion_of
from arrhy.records.formats.wfdb_files import open_wfdb
from arrhy.records.leads import choose_leads
from arrhy.reports.numbers import clock
from arrhy.reports.strips import Strip, draw_strip
from arrhy.store.raw import has_raw, raw_folder, reference_in
from arrhy.store.rows import Rows

_KINDS_SHOWN = 6


def typical_mistakes(
    rows: Rows, probabilities: Floats, classes: Sequence[str], leads: Sequence[str]
) -> list[Strip]:
    """For each of the commonest confusions: the median case, in the record that has the most."""
    predicted, labels = probabilities.argmax(axis=1), rows.label
    errors = confusion_of(labels, predicted, len(classes))
    np.fill_diagonal(errors, 0)
    strips = []
    for cell in np.argsort(-errors, axis=None)[: min(_KINDS_SHOWN, np.count_nonzero(errors))]:
        truth, called = divmod(int(cell), len(classes))
        cases = np.flatnonzero((labels == truth) & (predicted == called))
        own = cases[rows.record[cases] == np.bincount(rows.record[cases]).argmax()]
        case = own[np.argsort(probabilities[own, called])[len(own) // 2]]
        entry, sample = rows.entries[rows.record[case]], int(rows.sample[case])
        if not has_raw(rows.store, entry):
            continue
        with raw_folder(rows.store, entry) as folder:
            recording = open_wfdb(folder / f"{entry.stem}.hea")
            beats = reference_in(folder, entry).beats()
            strips.append(
                draw_strip(
                    recording,
                    choose_leads(recording.leads, leads)[:1],
                    sample,
                    duration_s=5,
                    beats=(beats.sample, beats.symbol),
                    title=f"{classes[truth]} called {classes[called]}: {len(cases):,} in all",
                    detail=f"{len(own):,} in {entry.id}; this one at {clock(sample / entry.fs)}",
                )
            )
    return strips
