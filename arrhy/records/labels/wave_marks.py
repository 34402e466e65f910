"""Marks of P waves, QRS complexes and T waves, as a table."""

from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.spans import inside, merge
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.symbols import BEAT_SYMBOLS, ClassMap

WAVE_KINDS = ("P", "QRS", "T", "spike")
#: In seconds. An edge that nobody marked is NaN.
WAVE_COLUMNS = [("kind", "U5"), ("start_s", "f8"), ("peak_s", "f8"), ("end_s", "f8")]
WAVES = ClassMap(
    "waves",
    "the wave at the middle of each two-second window, where people marked the waves",
    {"none": "", "P": "", "QRS": "", "T": ""},
)
_KINDS = {"p": "P", "t": "T", "^": "spike"} | dict.fromkeys(BEAT_SYMBOLS, "QRS")
#: To each side of a peak whose edges nobody marked: what surely is the wave, and what may be.
SURE_S = {"P": 0.025, "QRS": 0.02, "T": 0.03}
POSSIBLE_S = {"P": 0.085, "QRS": 0.13, "T": 0.25}
#: Where only some beats are marked, each is known from this long before its first wave.
_BEFORE_QRS_S, _BEFORE_P_S, _BETWEEN_BEATS_S = 0.25, 0.04, 0.35


class MarkedWaves(NamedTuple):
    """Within the `known_s` spans, these waves are the only ones of their `kinds`."""

    waves: np.recarray
    kinds: tuple[str, ...]
    known_s: Floats


def marked_waves(marks: Annotations, fs: float) -> np.recarray:
    """Each peak, with the `(` just before it and the `)` just after it, where those are there."""
    symbol, time_s = np.pad(marks.symbol, 1), np.pad(marks.sample / fs, 1)
    peaks = np.flatnonzero(np.isin(symbol, list(_KINDS)))
    start_s, end_s = (
        np.where(symbol[peaks + side] == bracket, time_s[peaks + side], np.nan)
        for side, bracket in ((-1, "("), (1, ")"))
    )
    kinds = [_KINDS[each] for each in symbol[peaks].tolist()]
    return np.rec.fromarrays([kinds, start_s, time_s[peaks], end_s], dtype=np.dtype(WAVE_COLUMNS))


def reference_waves(reference: Reference) -> MarkedWaves | None:
    if not reference.wave_marks:
        return None
    waves = marked_waves(reference.wave_marks, reference.fs)
    kinds = ("P", "QRS", "T") if "T" in waves["kind"] else ("P",)
    if reference.conventions.marks_every_wave:
        return MarkedWaves(waves, kinds, waves["peak_s"][None, [0, -1]])
    first_s = np.fmin(waves["start_s"], waves["peak_s"])
    first_s -= np.where(waves["kind"] == "QRS", _BEFORE_QRS_S, _BEFORE_P_S)
    spans = np.column_stack([first_s, np.fmax(waves["end_s"], waves["peak_s"])])
    return MarkedWaves(waves, kinds, merge(spans, _BETWEEN_BEATS_S).astype(np.float64))


def wave_spans(waves: np.recarray, kind: str, reach_s: float) -> Floats:
    """Of one kind, in seconds. An edge that nobody marked lies `reach_s` from the peak."""
    own = waves[waves["kind"] == kind]
    start_s = np.where(np.isnan(own["start_s"]), own["peak_s"] - reach_s, own["start_s"])
    end_s = np.where(np.isnan(own["end_s"]), own["peak_s"] + reach_s, own["end_s"])
    return np.column_stack([start_s, end_s])


def label_waves(reference: Reference, centres: Ints) -> Array:
    """The WAVES class at these samples; empty where it is not known."""
    labels, time_s = np.full(len(centres), "", "U4"), centres / reference.fs
    if marked := reference_waves(reference):
        labels[inside(time_s, marked.known_s)] = "none" if "T" in marked.kinds else ""
        for kind in marked.kinds:
            labels[inside(time_s, wave_spans(marked.waves, kind, POSSIBLE_S[kind]))] = ""
        for kind in marked.kinds:
            labels[inside(time_s, wave_spans(marked.waves, kind, SURE_S[kind]))] = kind
    return labels
