"""From the rhythm models' probabilities, window by window, to spans.

The thresholds were chosen on held-out folds of the training patients.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.spans import at_least, merge, overlap, runs_of, subtract
from arrhy.records.labels.windows import ATRIAL, VENTRICULAR
from arrhy.signal.windows import WINDOW_S, hysteresis, window_spans

#: An episode needs one window above the first, and lasts while they are above the second.
FAST_ONSET, FAST_HOLD = 0.9, 0.55
#: By the version of the `af` method.
AF_THRESHOLDS = {1: (0.6, 0.35), 2: (0.7, 0.15)}
SHORTEST_VF_S, SHORTEST_AF_S = 4.0, 8.0
#: A regular ventricular rhythm slower than this, 180 a minute, is tachycardia and has beats.
FLUTTER_RR_S = 1 / 3
#: Even beats make an episode tachycardia, unless the probability of VF itself is above this.
SURE_OF_VF = 0.6
#: A brief episode is fibrillation only if some window gives VF itself this probability.
LEAST_VF = 0.4
#: The probability of VF or noise from which a window is unreadable, unless it is in an episode.
BEATLESS = 0.7
#: Chest compressions hide a sustained episode. It is taken to go on under them, up to a limit.
SUSTAINED_S, LONGEST_HIDDEN_S = 10.0, 240.0
#: It has ended, as after a shock, where so many windows in a row are below this share of its size.
_STILL_WINDOWS, _STILL = 3, 0.25
FAST_OUTPUTS = [VENTRICULAR.classes.index(name) for name in ("VF", "VT")]
OTHER_OUTPUT = VENTRICULAR.classes.index("other")
_IRREGULAR = 0.12
_SHORTEST_VT_S = 6.0


class Ventricular(NamedTuple):
    fibrillation: Ints
    tachycardia: Ints
    noise: Ints
    #: The labels that become V in tachycardia. An S beat was seen to have the ordinary shape.
    overruled: str = "N"


def vt_vf_probability(probabilities: Floats) -> Floats:
    """Each window's probability of either fast ventricular rhythm."""
    return probabilities[:, FAST_OUTPUTS].sum(axis=1)


def ventricular_spans(
    probabilities: Floats, rejected: Mask, sizes: Floats, peaks: Ints, fs: float, n_samples: int
) -> Ventricular:
    """`rejected` are the windows in which no lead is readable; `sizes` is (windows, leads)."""
    vf, fast = probabilities[:, VENTRICULAR.classes.index("VF")], vt_vf_probability(probabilities)

    def spans(windows: Mask) -> Ints:
        return window_spans(windows, fs, n_samples)

    # Fine fibrillation looks much like noise. Such a window may prolong an episode, but start none.
    evidence = np.where(rejected, np.minimum(fast, FAST_ONSET), fast)
    is_fast = hysteresis(evidence, FAST_ONSET, FAST_HOLD)
    # What is either fibrillation or noise has no beats, even if the model cannot say which.
    noise = spans(rejected | (vf + probabilities[:, VENTRICULAR.classes.index("noise")] > BEATLESS))
    episodes = merge(spans(is_fast), WINDOW_S * fs + 1)
    # The detector may take every second wave of flutter for a beat; the model is then sure of VF.
    steady = subtract(steady_stretches(peaks, fs), spans(vf > SURE_OF_VF))
    found = at_least(subtract(episodes, steady), SHORTEST_VF_S * fs - 1)
    is_sustained = np.diff(found)[:, 0] >= SUSTAINED_S * fs - 1
    found = found[is_sustained | (overlap(found, spans(vf > LEAST_VF)) > 0)]
    fibrillation = _with_hidden(found, merge(noise, WINDOW_S * fs + 1), sizes, fs)
    # Uneven beats are left to the beat model: fast atrial fibrillation can look much the same.
    tachycardia = subtract(steady, subtract(steady, subtract(episodes, fibrillation)))
    return Ventricular(fibrillation, tachycardia, subtract(noise, fibrillation))


def _with_hidden(episodes: Ints, noise: Ints, sizes: Floats, fs: float) -> Ints:
    """Each sustained episode, continued through the noise that follows it at once."""
    joined: list[list[int]] = []
    for start, stop in episodes.tolist():
        if joined and start <= joined[-1][1] + WINDOW_S * fs + 1:
            start = joined.pop()[0]
        following = noise[(noise[:, 0] <= stop + WINDOW_S * fs + 1) & (noise[:, 1] > stop)]
        if len(following) and stop - start >= SUSTAINED_S * fs - 1:
            latest = min(int(following[0, 1]), stop + round(LONGEST_HIDDEN_S * fs))
            first, last, end = (round(sample / fs / WINDOW_S) for sample in (start, stop, latest))
            is_small = sizes[last:end] <= _STILL * np.median(sizes[first:last], axis=0)
            still = at_least(runs_of(np.all(is_small, axis=1)), _STILL_WINDOWS)
            stop = stop + round(still[0, 0] * WINDOW_S * fs) if len(still) else latest
        joined.append([start, stop])
    return merge(np.array(joined, np.int64).reshape(-1, 2))


def atrial_spans(
    probabilities: Floats, version: int, breaks: Ints, fs: float, n_samples: int
) -> Ints:
    probability = uniform_filter1d(probabilities[:, ATRIAL.classes.index("AF")], 3)
    windows = hysteresis(probability, *AF_THRESHOLDS.get(version, AF_THRESHOLDS[2]))
    spans = merge(window_spans(windows, fs, n_samples), 2 * WINDOW_S * fs + 1)
    return at_least(subtract(spans, breaks), SHORTEST_AF_S * fs - 1)


def steady_stretches(peaks: Ints, fs: float) -> Ints:
    """Where beats follow each other evenly for some seconds, at 100 to 180 a minute."""
    rr_s = np.diff(peaks) / fs
    wobble = np.abs(np.diff(np.log(rr_s), prepend=np.log(rr_s[:1])))
    even: Mask = (wobble < _IRREGULAR) & (rr_s > FLUTTER_RR_S) & (rr_s < 0.6)
    mostly_even = uniform_filter1d(even.astype(float), 11) > 0.7
    stretches = peaks[runs_of(mostly_even)] + np.array([0, 1])  # the last beat is part of it
    return at_least(stretches, _SHORTEST_VT_S * fs)
