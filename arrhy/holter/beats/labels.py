"""Each beat's label and confidence, once the rhythm around it is known."""

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints, Mask
from arrhy.base.spans import at_least, inside, runs_of
from arrhy.holter.evidence import Evidence
from arrhy.holter.findings.episodes import Spans, of_kinds
from arrhy.holter.findings.tables import CLASSES, MOST_CONFIDENCE
from arrhy.holter.leads.quality import vt_vf_probability
from arrhy.records.labels.allowed import RHYTHM_OUTPUTS
from arrhy.records.labels.beat_runs import TACHYCARDIA_BPM
from arrhy.signal.windows import WINDOW_S

#: Below this probability of V, a beat keeps its own label in a ventricular run.
_MAY_BE_V = 0.1


def label_beats(evidence: Evidence, kept: Mask, rhythms: Spans, fs: float) -> tuple[Array, Floats]:
    """Of the `kept` beats. A label that the rhythm imposed is no surer than the rhythm."""
    sample, probabilities = evidence.peaks[kept], evidence.probabilities[kept]
    window = np.minimum(sample / fs / WINDOW_S, len(evidence.rhythm) - 1).astype(int)
    own, sure_of_rhythm = probabilities.copy(), np.ones(len(sample))

    def impose(kinds: tuple[str, ...], source: str, target: str, probability: Floats) -> None:
        beats = inside(sample, of_kinds(rhythms, *kinds))
        _move(probabilities, beats, source, target)
        sure_of_rhythm[beats] = probability[window[beats]]

    def chance_of(*kinds: str) -> Floats:
        return evidence.rhythm[:, [RHYTHM_OUTPUTS.index(kind) for kind in kinds]].sum(axis=1)

    # An early beat in fibrillation or flutter is no ectopic one. And where a tachycardia is most of
    # a recording, it is the dominant beat, which the beat model alone might call normal.
    impose(("AF", "flutter"), "S", "N", chance_of("AF", "flutter"))
    impose(("SVT",), "N", "S", chance_of("SVT"))
    impose(("VT",), "N", "V", vt_vf_probability(evidence.ventricular))
    # A fast run of ectopic beats has one origin. If most of it is V, so are its doubtful beats.
    _move(probabilities, ventricular_runs(sample, probabilities, fs), "SFQ", "V")
    chosen = np.arange(len(sample)), probabilities.argmax(axis=1)
    confidence = np.minimum(probabilities[chosen], np.maximum(own[chosen], sure_of_rhythm))
    return np.array(CLASSES)[chosen[1]], np.minimum(confidence, MOST_CONFIDENCE)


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
