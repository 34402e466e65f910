"""From the probabilities of version 1 of `vf` to spans, by the rules that its models came with."""

import numpy as np

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.spans import at_least, merge, subtract
from arrhy.holter.rhythms import SHORTEST_VF_S, Ventricular, steady_stretches, vt_vf_probability
from arrhy.records.labels.windows import VENTRICULAR
from arrhy.signal.detectors.cascade.detector import confident_beats
from arrhy.signal.windows import WINDOW_S, hysteresis, window_spans

#: An episode needs one window above the first, and lasts while they are above the second.
VF_ONSET, VF_HOLD = 0.5, 0.3
NOISE_ONSET, NOISE_HOLD = 0.8, 0.45
SHORTEST_NOISE_S = 4.0
SURE_OF_VF = 0.45
#: After this long, fibrillation seldom stops by itself.
SUSTAINED_S = 16.0
_SURE_OF_OTHER = 0.95


def beatless_windows(signal: Floats, fs: float, probabilities: Floats) -> Mask:
    """Windows with hardly a sure beat in or beside them, in any lead, and no ordinary look."""
    other = probabilities[:, VENTRICULAR.classes.index("other")]
    unusual = other < _SURE_OF_OTHER
    if (other > 0.5).all():
        return np.zeros(len(unusual), bool)
    edges_s = WINDOW_S * np.arange(len(unusual) + 1)
    counts = np.max(
        [np.histogram(confident_beats(lead, fs), edges_s)[0] for lead in signal.T], axis=0
    )
    return unusual & (np.convolve(counts, np.ones(3))[1:-1] < 2)


def ventricular_spans(
    probabilities: Floats, beatless: Mask, peaks: Ints, fs: float, n_samples: int
) -> Ventricular:
    """The model tells a fast ventricular rhythm from all else well, but not one such rhythm from
    another. The detected beats do that."""
    column = dict(zip(VENTRICULAR.classes, probabilities.T, strict=True))
    probability = vt_vf_probability(probabilities)
    fast = window_spans(hysteresis(probability, VF_ONSET, VF_HOLD), fs, n_samples)
    fast = at_least(merge(fast, WINDOW_S * fs + 1), SHORTEST_VF_S * fs - 1)
    # Chest compressions hide a sustained episode, so it is taken to last until beats come back.
    hidden = window_spans(beatless, fs, n_samples)
    ends = at_least(fast, SUSTAINED_S * fs - 1)[:, 1]
    following = np.searchsorted(hidden[:, 1], ends, side="right")
    sequels = [
        (end, hidden[i, 1])
        for end, i in zip(ends, following, strict=True)
        if i < len(hidden) and hidden[i, 0] <= end
    ]
    fast = merge(np.vstack([fast, np.array(sequels, np.int64).reshape(-1, 2)]))
    steady = steady_stretches(peaks, fs)
    # The detector may take every second wave of flutter for a beat; the model is then sure of VF.
    steady = subtract(steady, window_spans(column["VF"] > SURE_OF_VF, fs, n_samples))
    fibrillation = at_least(subtract(fast, steady), SHORTEST_VF_S * fs - 1)
    noise = at_least(
        window_spans(hysteresis(column["noise"], NOISE_ONSET, NOISE_HOLD), fs, n_samples),
        SHORTEST_NOISE_S * fs - 1,
    )
    return Ventricular(
        fibrillation,
        subtract(fast, subtract(fast, steady)),
        subtract(merge(noise, SHORTEST_NOISE_S * fs), fast),
        overruled="NS",
    )
