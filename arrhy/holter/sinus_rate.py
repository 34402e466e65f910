"""An atrial tachycardia starts or ends within a beat or two. The sinus node takes its time.

The beat model sees some seconds at a time, and in those a fast sinus rhythm can look ectopic.
"""

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints, Mask
from arrhy.base.compiling import compiled

#: In logarithms of a ratio of intervals: a clearly slower beat, and a sudden step to it.
_SLOWER, _SUDDEN = 0.15, 0.1
#: A beat with so much longer an interval beside it is early, whatever the rest shows.
_EARLY = 0.05
#: A rate above 170 a minute that never changes is likelier ectopic than sinus.
_FASTEST_STEADY_RR_S = 0.35
#: Further off than this, one long interval alone is a pause or a missed beat, and no change of rate.
_NEAR_BEATS, _LONGEST_RUN_BEATS = 50, 5000
_NEVER, _GRADUALLY, _SUDDENLY = range(3)


def never_early(sample: Ints, label: Array, fs: float) -> Mask:
    """The S beats that are on time, at a rate that the heart neither came to nor left suddenly."""
    found = np.zeros(len(sample), bool)
    if len(sample) < 3:
        return found
    log_rr = np.log(np.diff(sample, prepend=2 * sample[0] - sample[1]) / fs)
    # The pause after a ventricular beat says nothing of the atria.
    is_atrial = np.isin(label, ["N", "S"])
    own = np.flatnonzero(is_atrial & np.roll(is_atrial, 1))
    log_rr, beats = log_rr[own], np.flatnonzero(label[own] == "S")
    beside = np.maximum(*(log_rr.take(beats + side, mode="clip") for side in (-1, 1)))
    beats = beats[beside < log_rr[beats] + _EARLY]
    slows = np.maximum(_how_it_slows(log_rr, beats, -1), _how_it_slows(log_rr, beats, 1))
    is_plausible = log_rr[beats] > np.log(_FASTEST_STEADY_RR_S)
    found[own[beats]] = (slows == _GRADUALLY) | ((slows == _NEVER) & is_plausible)
    return found


@compiled(nogil=True)
def _how_it_slows(log_rr: Floats, beats: Ints, direction: int) -> Ints:
    """For each of `beats`, how the nearest slower one in that direction is reached."""
    result = np.full(len(beats), _NEVER)
    for number, beat in enumerate(beats):
        for distance in range(1, _LONGEST_RUN_BEATS):
            other = beat + direction * distance
            if not 0 <= other < len(log_rr):
                break
            following = min(max(other + direction, 0), len(log_rr) - 1)
            slower = (
                log_rr[other] if distance <= _NEAR_BEATS else min(log_rr[other], log_rr[following])
            )
            if slower > log_rr[beat] + _SLOWER and not _compensates(log_rr, other, log_rr[beat]):
                first, last = sorted([other - direction, other - direction * min(distance, 5)])
                is_sudden = slower > np.median(log_rr[first : last + 1]) + _SUDDEN
                result[number] = _SUDDENLY if is_sudden else _GRADUALLY
                break
    return result


@compiled(nogil=True)
def _compensates(log_rr: Floats, pause: int, usual: float) -> bool:
    """Whether a long interval only makes up for a short one just before it."""
    excess = log_rr[pause] - usual
    for earlier in range(pause - 1, max(pause - 4, -1), -1):
        excess += log_rr[earlier] - usual
        if excess < _EARLY:
            return True
    return False
