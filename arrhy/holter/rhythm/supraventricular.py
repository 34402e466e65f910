"""From the `af` model's probabilities, window by window, to the spans of each rhythm.

The thresholds were chosen on held-out folds of the training patients.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from arrhy.base.arrays import Floats, Ints
from arrhy.base.spans import at_least, overlap, subtract
from arrhy.holter.findings.tables import CLASSES
from arrhy.records.labels.allowed import RHYTHM_OUTPUTS
from arrhy.signal.windows import WINDOW_S, likeliest_path, window_spans

#: What a change of rhythm costs, in units of log-probability.
CHANGE_COST = 4.0
#: Any rhythm but sinus needs so much readable time, and a part of it between two breaks the second.
SHORTEST_S, _SHORTEST_PART_S = 8.0, 4.0
#: A rhythm and the class of its beats, and what is left of its odds where they look normal: as when
#: only the atria are paced, or an SVT is the usual rhythm.
_LEAST_ODDS = {("paced", "Q"): 0.4, ("SVT", "S"): 0.2}


def with_beat_classes(probabilities: Floats, peaks: Ints, beats: Floats, fs: float) -> Floats:
    """The beat model sees each complex's shape against the usual one, and the `af` model does not.
    So the odds of pacing and of SVT are multiplied by those of their class in `beats`."""
    window = np.minimum(peaks / fs / WINDOW_S, len(probabilities) - 1).astype(int)

    def near(weight: Floats | None) -> Floats:
        return uniform_filter1d(np.bincount(window, weight, len(probabilities)).astype(float), 3)

    weighted = probabilities.copy()
    for (kind, label), least in _LEAST_ODDS.items():
        share = near(beats[:, CLASSES.index(label)]) / np.maximum(near(None), 0.1)
        weighted[:, RHYTHM_OUTPUTS.index(kind)] *= (share + least) / (1.05 - share)
    return weighted / weighted.sum(axis=1, keepdims=True)


def rhythm_spans(probabilities: Floats, breaks: Ints, fs: float, n_samples: int) -> dict[str, Ints]:
    """Outside the `breaks`. What is too short for its rhythm is left without one."""
    path = likeliest_path(probabilities + 1e-3, CHANGE_COST)
    found = {}
    for number, kind in enumerate(RHYTHM_OUTPUTS):
        spans = window_spans(path == number, fs, n_samples)
        if kind != "sinus":
            readable = np.diff(spans)[:, 0] - overlap(spans, breaks)
            spans = spans[readable >= min(SHORTEST_S * fs, n_samples) - 1]
        found[kind] = at_least(
            subtract(spans, breaks), _SHORTEST_PART_S * fs * (kind != "sinus") - 1
        )
    return found
