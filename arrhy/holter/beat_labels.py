"""Each beat's label and confidence, once the rhythm around it is known."""

from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints, Mask
from arrhy.base.spans import at_least, inside, runs_of
from arrhy.holter.episodes import TACHYCARDIA_BPM
from arrhy.holter.findings import CLASSES
from arrhy.holter.rhythms import Ventricular, vt_vf_probability
from arrhy.holter.scan import Scan
from arrhy.holter.sinus_rate import never_early
from arrhy.signal.windows import WINDOW_S

#: The most confidence for a label on which the beat model and the rhythm disagree.
_OVERRULED = 0.6
#: Below this probability of V, a beat keeps its own label in a ventricular run.
_MAY_BE_V = 0.1
#: From so many S beats that are taken for sinus, a reader is told.
_MANY_OVERRULED = 30


class Labelled(NamedTuple):
    label: Array
    confidence: Floats
    warnings: tuple[str, ...] = ()


def label_beats(
    scan: Scan, kept: Mask, atrial: Ints, ventricular: Ventricular, fs: float, reads_runs: bool
) -> Labelled:
    """Of the `kept` beats. With `reads_runs`, whole runs of ectopic beats are judged too."""
    sample, probabilities = scan.peaks[kept], scan.probabilities[kept]
    # An early beat in atrial fibrillation is no ectopic one. And where ventricular tachycardia is
    # most of a recording, it is the dominant beat, which the beat model alone would call normal.
    in_af = inside(sample, atrial)
    disputed = probabilities[:, CLASSES.index("S")] * in_af
    _move(probabilities, in_af, "S", "N")
    in_vt, own_v = (
        inside(sample, ventricular.tachycardia),
        probabilities[:, CLASSES.index("V")].copy(),
    )
    _move(probabilities, in_vt, ventricular.overruled, "V")
    # A fast run of ectopic beats has one origin. If most of it is V, so are its doubtful beats.
    if reads_runs:
        _move(probabilities, ventricular_runs(sample, probabilities, fs), "SFQ", "V")
    # A label that the rhythm imposed is no surer than the rhythm.
    window = (sample / fs / WINDOW_S).astype(int)
    rhythm = vt_vf_probability(scan.ventricular).take(window, mode="clip")
    confidence = np.minimum(
        probabilities.max(axis=1), np.where(in_vt, np.maximum(rhythm, own_v), 1)
    )
    label = np.array(CLASSES)[probabilities.argmax(axis=1)]
    if not reads_runs:
        return Labelled(label, confidence)
    confidence -= (1 - _OVERRULED) * disputed * (label == "N")
    is_sinus = never_early(sample, label, fs)
    label[is_sinus], confidence[is_sinus] = "N", np.minimum(confidence[is_sinus], _OVERRULED)
    if is_sinus.sum() < _MANY_OVERRULED:
        return Labelled(label, confidence)
    warning = (
        f"{is_sinus.sum():,} beats from {sample[is_sinus][0] / fs:,.0f} s on look ectopic, but their "
        "rate never changes suddenly, so they were labelled N. They may be SVT or flutter."
    )
    return Labelled(label, confidence, (warning,))


def ventricular_runs(sample: Ints, probabilities: Floats, fs: float) -> Mask:
    """The beats that may be V, in fast runs of three or more ectopic beats that mostly are."""
    ectopic = 1 - probabilities[:, CLASSES.index("N")]
    ventricular, found = probabilities[:, CLASSES.index("V")], np.zeros(len(sample), bool)
    is_fast = TACHYCARDIA_BPM * np.diff(sample) < 60 * fs
    for first, last in at_least(runs_of(is_fast & (ectopic[:-1] > 0.5) & (ectopic[1:] > 0.5)), 2):
        own = slice(first, last + 1)
        found[own] = ventricular[own].sum() > ectopic[own].sum() / 2
    return found & (ventricular > _MAY_BE_V)


def _move(probabilities: Floats, beats: Mask, sources: str, target: str) -> None:
    for source in map(CLASSES.index, sources):
        probabilities[beats, CLASSES.index(target)] += probabilities[beats, source]
        probabilities[beats, source] = 0
