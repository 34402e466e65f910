"""How likely a reported rhythm is to be right, at any one of its moments.

The models' mean probability over a stretch is calibrated together with the stretch's length, since
short ones are wrong more often. `benchmarks/rhythm_confidence.py` fits the terms, on held-out folds.
"""

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.spans import overlap
from arrhy.holter.evidence import Evidence
from arrhy.holter.findings.episodes import BEATS_OF, COUNTED, Spans
from arrhy.holter.findings.tables import MOST_CONFIDENCE, Findings
from arrhy.records.labels.allowed import RHYTHM_OUTPUTS
from arrhy.records.labels.windows import VENTRICULAR

#: Rhythms with too few patients for terms of their own share those of a family.
FAMILIES = {
    **dict.fromkeys(("AVB2", "AVB3", "paced", "flutter"), "rare"),
    **dict.fromkeys(("VT", "SVT", "IVR"), "runs"),
    **dict.fromkeys(("bigeminy", "trigeminy"), "patterns"),
}
#: The log-odds of being right: a constant, and the weights of the models' log-odds and of log seconds.
TERMS = {
    "sinus": (0.83, 0.58, 0.95),
    "AF": (-0.08, 0.47, 0.49),
    "rare": (-0.73, 0.61, 0.0),
    "runs": (-1.32, 0.66, 0.0),
    "patterns": (-1.04, 0.58, 0.0),
    "VF": (0.45, 0.83, 0.14),
}
#: Beyond this, more time is no more evidence.
_LONGEST_S = 120


def rhythm_confidences(
    rhythms: Spans, evidence: Evidence, centres: Ints, beats: np.recarray, fs: float
) -> dict[str, Floats]:
    """For each span. `centres` are the samples of the evidence's windows."""
    noise = evidence.ventricular[:, VENTRICULAR.classes.index("noise")]
    by_window = dict(zip(RHYTHM_OUTPUTS, evidence.rhythm.T, strict=True)) | {
        "VF": evidence.ventricular[:, VENTRICULAR.classes.index("VF")],
        "unreadable": noise,
    }
    reach = np.array([-fs, fs])  # so that the shortest span has a window
    return {
        kind: _of_counted(kind, spans, beats, fs)
        if kind in COUNTED
        else _calibrated(kind, _means(by_window[kind], centres, spans + reach), spans, fs)
        for kind, spans in rhythms.items()
    }


def carried_over(kind: str, spans: Ints, model: Findings, beats: np.recarray) -> Floats:
    """After a review, for what no person confirmed: by its beats, or else as the model had it."""
    if kind in COUNTED:
        return _of_counted(kind, spans, beats, model.fs)
    before, own = (
        model.rhythm_spans(kind),
        model.rhythms["confidence"][model.rhythms["kind"] == kind],
    )
    place = np.searchsorted(before[:, 1], spans[:, 0], "right")
    return np.where(overlap(spans, before) > 0, np.append(own, np.nan)[place], np.nan)


def predictors(probability: Floats, seconds: Floats) -> Floats:
    """(spans, 3), for the TERMS."""
    own = np.clip(probability, 0.002, 0.998)
    length = np.log(np.clip(seconds, 1, _LONGEST_S))
    return np.column_stack([np.ones(len(own)), np.log(own / (1 - own)), length])


def _of_counted(kind: str, spans: Ints, beats: np.recarray, fs: float) -> Floats:
    if not len(spans):
        return np.empty(0)
    own = beats["label"] == BEATS_OF.get(kind, "V")
    sure = _means(beats["confidence"][own], beats["sample"][own], spans)
    return _calibrated(kind, sure, spans, fs)


def _means(values: Floats, samples: Ints, spans: Array) -> Floats:
    first, stop = (
        np.searchsorted(samples, spans[:, 0]),
        np.searchsorted(samples, spans[:, 1], "right"),
    )
    sums = np.append(0, np.cumsum(values, dtype=float))
    return (sums[stop] - sums[first]) / np.maximum(stop - first, 1)


def _calibrated(kind: str, probability: Floats, spans: Ints, fs: float) -> Floats:
    """References hardly say what is truly unreadable or `other`, so those keep the model's own."""
    if len(spans) and (terms := TERMS.get(FAMILIES.get(kind, kind))):
        probability = 1 / (1 + np.exp(-predictors(probability, np.diff(spans)[:, 0] / fs) @ terms))
    return np.minimum(probability, MOST_CONFIDENCE)
