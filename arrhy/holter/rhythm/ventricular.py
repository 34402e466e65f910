"""From the `vf` model's probabilities, window by window, to spans.

The thresholds were chosen on held-out folds of the training patients.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.spans import at_least, inside, intersect, merge, runs_of, subtract
from arrhy.holter.leads.quality import possibly_fast, vt_vf_probability
from arrhy.signal.filters import band_pass
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.windows import WINDOW_S, hysteresis, likeliest_path, window_spans

#: What a change between ordinary ECG, a fast ventricular rhythm and noise costs, in units of
#: log-probability; and the least probability that any has.
CHANGE_COST, _LEAST = 4.0, 0.02
#: Fine VF looks like noise, and missing it is the graver error. So noise must be this much likelier.
FAST_OVER_NOISE = 3.0
#: VF's share of the fast rhythm's probability, from which it starts and at which it holds.
VF_ONSET, VF_HOLD = 0.4, 0.15
#: Even beats are taken for VT from the first probability of a fast rhythm, while above the second.
VT_ONSET, VT_HOLD = 0.8, 0.55
SHORTEST_VF_S = 4.0
#: Even beats that are faster than the first, 200 a minute, may be flutter, and do not overrule VF.
#: Up to the second, 250 a minute, they are still VT where the model sees VT.
FLUTTER_RR_S, FASTEST_VT_RR_S = 0.3, 0.24
#: Even beats make an episode tachycardia, unless the probability of VF itself is above this.
SURE_OF_VF = 0.5
#: The probability of VF or noise from which a window is unreadable, unless it is in an episode.
VF_OR_NOISE = 0.7
#: Chest compressions hide a sustained episode. It is taken to go on under them, up to a limit.
SUSTAINED_S, LONGEST_HIDDEN_S = 10.0, 240.0
#: It has ended, as after a shock, where so many windows in a row are below this share of its size.
_STILL_WINDOWS, _STILL = 3, 0.25
_IRREGULAR = 0.12
_SHORTEST_VT_S = 6.0
_FAST_HZ = (1.7, 7)


class Ventricular(NamedTuple):
    fibrillation: Ints
    tachycardia: Ints
    noise: Ints
    possible: Ints


def ventricular_spans(
    probabilities: Floats,
    rejected: Mask,
    sizes: Floats,
    peaks: Ints,
    has_p_wave: Mask,
    fs: float,
    n_samples: int,
) -> Ventricular:
    """`rejected` are the windows in which no lead is readable; `sizes` is (windows, leads)."""
    _, vf, _, noise = probabilities.T
    fast, path = vt_vf_probability(probabilities), _path(probabilities)

    def spans(windows: Mask) -> Ints:
        return window_spans(windows, fs, n_samples)

    # The detector may take every second wave of flutter for a beat; the model is then sure of VF.
    sure_of_vf = spans(vf > SURE_OF_VF)
    slower_than_flutter, may_be_vt = (
        subtract(steady_stretches(peaks, fs, shortest_rr_s), sure_of_vf)
        for shortest_rr_s in (FLUTTER_RR_S, FASTEST_VT_RR_S)
    )
    # Uneven beats that look like VT alone are left to the beat model: fast AF can look the same.
    found = spans(hysteresis(_share_of_vf(probabilities) * (path == 1), VF_ONSET, VF_HOLD))
    found = at_least(subtract(found, slower_than_flutter), SHORTEST_VF_S * fs - 1)
    fibrillation = _with_hidden(found, spans(path == 2), sizes, fs)
    is_vt = hysteresis(fast * (path == 1), VT_ONSET, VT_HOLD)
    # A wide tachycardia with a P wave before its beats is conducted.
    conducted = _mostly(has_p_wave[1:], peaks)
    ventricular = subtract(spans(is_vt), np.vstack([fibrillation, conducted]))
    tachycardia = intersect(may_be_vt, ventricular)
    # What is either fibrillation or noise has no beats, even if the model cannot say which.
    lost = subtract(
        spans(rejected | (vf + noise > VF_OR_NOISE)), np.vstack([fibrillation, tachycardia])
    )
    # Nothing shows that a sustained episode has ended, if the signal is lost from then on.
    sustained = at_least(np.vstack([fibrillation, tachycardia]), SUSTAINED_S * fs - 1)
    follows = inside(lost[:, 0], sustained + np.array([0, 2 * WINDOW_S * fs]))
    possible = merge(np.vstack([possibly_fast(probabilities, fs, n_samples), lost[follows]]))
    return Ventricular(fibrillation, tachycardia, lost, possible)


def with_waves_of_tachycardia(
    peaks: Ints, probabilities: Floats, signal: Floats, fs: float
) -> tuple[Ints, Ints]:
    """The detector seeks steep complexes, and some VT has none. Where the model sees VT whose waves
    are even but whose detections are not, the waves are the beats. Also gives those spans."""
    is_vt = (_path(probabilities) == 1) & (_share_of_vf(probabilities) < VF_ONSET)
    spans = at_least(window_spans(is_vt, fs, len(signal)), _SHORTEST_VT_S * fs - 1)
    if not len(spans):
        return peaks, spans
    detected = steady_stretches(peaks, fs, longest_rr_s=0.9)
    waves = np.concatenate([crests(signal[start:stop], fs) + start for start, stop in spans])
    taken = subtract(steady_stretches(waves, fs), detected)
    # A beat's mark and its crest may lie apart, so next to each other they would count twice.
    kept = peaks[~inside(peaks, merge(taken + np.array([-1, 1]) * round(FLUTTER_RR_S * fs)))]
    return np.union1d(kept, waves[inside(waves, taken)]), taken


def crests(signal: Floats, fs: float) -> Ints:
    """Of the waves of a fast ventricular rhythm, in the lead where those are largest."""
    leads = band_pass(bridge_gaps(signal), fs, *_FAST_HZ)
    lead = leads[:, leads.std(axis=0).argmax()]
    lead = lead if np.mean(lead**3) > 0 else -lead
    # Not by scipy.signal, whose import takes as long as labelling fifty strips.
    shortest, longest = (2 * round(fs / hz) + 1 for hz in _FAST_HZ[::-1])
    is_crest = lead == maximum_filter1d(lead, shortest)
    is_tall = lead - minimum_filter1d(lead, longest // 2) > lead.std()
    return np.flatnonzero((is_crest & is_tall)[1:-1]) + 1


def _path(probabilities: Floats) -> Ints:
    """For each window: 0 for ordinary ECG, 1 for a fast ventricular rhythm, or 2 for noise."""
    other, *_, noise = probabilities.T
    states = np.column_stack([other, vt_vf_probability(probabilities), noise / FAST_OVER_NOISE])
    return likeliest_path(states + _LEAST, CHANGE_COST)


def _share_of_vf(probabilities: Floats) -> Floats:
    """Of the probability of a fast rhythm, over five windows."""
    vf, fast = probabilities[:, 1], vt_vf_probability(probabilities)
    return uniform_filter1d(vf, 5) / (uniform_filter1d(fast, 5) + 1e-6)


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


def steady_stretches(
    peaks: Ints, fs: float, shortest_rr_s: float = FLUTTER_RR_S, longest_rr_s: float = 0.6
) -> Ints:
    """Where beats follow each other evenly for some seconds."""
    rr_s = np.diff(peaks) / fs
    wobble = np.abs(np.diff(np.log(rr_s), prepend=np.log(rr_s[:1])))
    even: Mask = (wobble < _IRREGULAR) & (rr_s > shortest_rr_s) & (rr_s < longest_rr_s)
    return at_least(_mostly(even, peaks), _SHORTEST_VT_S * fs)


def _mostly(intervals: Mask, peaks: Ints) -> Ints:
    """The spans, each with its last beat, in which most of the intervals are among these."""
    return peaks[runs_of(uniform_filter1d(intervals.astype(float), 11) > 0.7)] + np.array([0, 1])
