"""Simulated records with marks of our own choosing."""

import numpy as np
import wfdb

from arrhy.synthetic.cohort import write_record


def write_marks(folder, name, marks, extension="atr"):
    """An annotation file from (sample, symbol) and (sample, symbol, note)."""
    marks = sorted(((*mark, "")[:3] for mark in marks), key=lambda mark: mark[0])
    samples, symbols, notes = map(list, zip(*marks, strict=True))
    wfdb.wrann(name, extension, np.array(samples), symbols, aux_note=notes, write_dir=str(folder))


def write_with_rhythms(record, folder, name):
    """A record whose marks also claim 20 s of AF and 10 s of VF, so that every method has labels."""
    write_record(record, folder, name)
    marks = [(0, "+", "(N"), (40, "+", "(AFIB"), (60, "+", "(N"), (100, "["), (110, "]")]
    marks = [(round(time_s * record.fs), *rest) for time_s, *rest in marks]
    write_marks(folder, name, [*marks, *zip(record.peaks, record.symbols, strict=True)])


def write_with_waves(record, folder, name):
    """A record whose marks also have the edges of each beat's waves, where the simulation puts them."""
    write_record(record, folder, name)
    marks = []
    for peak, symbol in zip(record.peaks[1:-1], record.symbols[1:-1], strict=True):
        waves = [("p", -0.17, 0.05)] * (symbol not in "AV") + [(symbol, 0, 0.045), ("t", 0.26, 0.1)]
        for mark, middle_s, half_s in waves:
            times_s = middle_s - half_s, middle_s, middle_s + half_s
            marks += zip(
                peak + np.round(record.fs * np.array(times_s)).astype(int), f"({mark})", strict=True
            )
    write_marks(folder, name, marks)
