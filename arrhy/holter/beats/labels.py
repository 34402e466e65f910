"""Each beat's label and confidence, once the rhythm around it is known."""

import numpy as np

from arrhy.base.arrays import Array, Floats, Mask
from arrhy.base.spans import inside
from arrhy.holter.evidence import Evidence
from arrhy.holter.findings.episodes import Spans, of_kinds
from arrhy.holter.findings.tables import CLASSES, MOST_CONFIDENCE
from arrhy.holter.leads.quality import vt_vf_probability
from arrhy.records.labels.allowed import RHYTHM_OUTPUTS
from arrhy.signal.windows import WINDOW_S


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
    impose(("VT",), "NFQ", "V", vt_vf_probability(evidence.ventricular))
    chosen = np.arange(len(sample)), probabilities.argmax(axis=1)
    confidence = np.minimum(probabilities[chosen], np.maximum(own[chosen], sure_of_rhythm))
    return np.array(CLASSES)[chosen[1]], np.minimum(confidence, MOST_CONFIDENCE)


def _move(probabilities: Floats, beats: Mask, sources: str, target: str) -> None:
    for source in map(CLASSES.index, sources):
        probabilities[beats, CLASSES.index(target)] += probabilities[beats, source]
        probabilities[beats, source] = 0
