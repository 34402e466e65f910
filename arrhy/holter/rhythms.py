"""From the rhythm models' probabilities, window by window, to spans.

The thresholds were chosen on held-out folds of the training patients, never on DS2.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from arrhy.arrays import Floats, Ints, Mask
from arrhy.holter.episodes import PAUSE_S
from arrhy.records.rhythm_labels import ATRIAL, VENTRICULAR
from arrhy.signal.spans import at_least, merge, overlap, runs_of, subtract
from arrhy.signal.windows import WINDOW_S

#: An episode needs one window above the first, and lasts while they are above the second.
VF_ONSET, VF_HOLD = 0.6, 0.25
AF_ONSET, AF_HOLD = 0.55, 0.25
NOISE_ONSET, NOISE_HOLD = 0.9, 0.6
NOISE_IN_A_PAUSE = 0.3
SHORTEST_VF_S, SHORTEST_AF_S, SHORTEST_NOISE_S = 4.0, 8.0, 4.0
#: A regular ventricular rhythm slower than this, 180 a minute, is tachycardia and has beats.
FLUTTER_RR_S = 1 / 3
_IRREGULAR = 0.12
_SHORTEST_VT_S = 6.0


class Ventricular(NamedTuple):
    fibrillation: Ints
    tachycardia: Ints
    noise: Ints


def ventricular_spans(probabilities: Floats, peaks: Ints, fs: float, n_samples: int) -> Ventricular:
    """The model tells a fast ventricular rhythm from all else well, but not one such rhythm from
    another. The detected beats do that."""
    column = dict(zip(VENTRICULAR.classes, probabilities.T, strict=True))
    fast = _spans(column["VF"] + column["VT"], VF_ONSET, VF_HOLD, fs, n_samples)
    fast = at_least(merge(fast, WINDOW_S * fs + 1), SHORTEST_VF_S * fs - 1)
    steady = at_least(_steady_stretches(peaks, fs), _SHORTEST_VT_S * fs)
    fibrillation = at_least(subtract(fast, steady), SHORTEST_VF_S * fs - 1)
    noise = at_least(
        _spans(column["noise"], NOISE_ONSET, NOISE_HOLD, fs, n_samples), SHORTEST_NOISE_S * fs - 1
    )
    # Where no beat was found, none is lost by calling it noise, and a false pause is avoided.
    silences = at_least(np.column_stack([peaks[:-1] + 1, peaks[1:] - 1]), PAUSE_S * fs - 2)
    suspect = _spans(column["noise"], NOISE_IN_A_PAUSE, NOISE_IN_A_PAUSE, fs, n_samples)
    noise = merge(
        np.vstack([noise, silences[overlap(silences, suspect) > np.diff(silences)[:, 0] / 2]]),
        PAUSE_S * fs,
    )
    return Ventricular(fibrillation, subtract(fast, subtract(fast, steady)), subtract(noise, fast))


def atrial_spans(probabilities: Floats, breaks: Ints, fs: float, n_samples: int) -> Ints:
    chance = uniform_filter1d(probabilities[:, ATRIAL.classes.index("AF")], 3)
    spans = merge(_spans(chance, AF_ONSET, AF_HOLD, fs, n_samples), 2 * WINDOW_S * fs + 1)
    return at_least(subtract(spans, breaks), SHORTEST_AF_S * fs - 1)


def _spans(chance: Floats, onset: float, hold: float, fs: float, n_samples: int) -> Ints:
    held = runs_of(chance > hold)
    windows = held[overlap(held, runs_of(chance > onset)) > 0]
    spans = np.round(windows * WINDOW_S * fs).astype(np.int64)
    return np.where(windows == len(chance), n_samples, np.minimum(spans, n_samples))


def _steady_stretches(peaks: Ints, fs: float) -> Ints:
    """Where beats follow each other evenly, at 100 to 180 a minute."""
    rr_s = np.diff(peaks) / fs
    wobble = np.abs(np.diff(np.log(rr_s), prepend=np.log(rr_s[:1])))
    even: Mask = (wobble < _IRREGULAR) & (rr_s > FLUTTER_RR_S) & (rr_s < 0.6)
    return peaks[runs_of(uniform_filter1d(even.astype(float), 11) > 0.7)]
