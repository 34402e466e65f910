"""A training patient's own waves, cut apart so that they can be laid out in another rhythm."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal.windows import tukey

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.signal.segments import cut_windows

RATE_HZ = 256
#: The samples from the start of an ordinary and of a ventricular beat's wave to its peak.
QRS_START, ECTOPIC_START = 19, 38
_P_START_S, _T_END_S = 0.3, 0.5
_FEWEST_BEATS, _MOST_BEATS = 4, 40


@dataclass(frozen=True)
class Waves:
    """(beats, samples, leads) at RATE_HZ, in units of each lead's usual beat height."""

    rr_s: float
    atria: Floats
    ventricles: Floats
    ectopic: Floats

    @property
    def has_p_waves(self) -> bool:
        """Whether much of what precedes the beats repeats, in either lead."""
        repeating = self.atria.mean(axis=0).var(axis=0)
        return bool((repeating > 0.45 * self.atria.var(axis=1).mean(axis=0)).any())

    def widened(self, factor: float) -> "Waves":
        """As in bundle branch block: the QRS complex takes longer, and the T wave the rest."""
        length, qrs_end = self.ventricles.shape[1], 2 * QRS_START
        places = np.interp(
            np.arange(length), [0, factor * qrs_end, length], [0, qrs_end, length - 1]
        )
        before = np.minimum(places.astype(int), length - 2)
        share = (places - before)[:, None].astype(np.float32)
        ventricles = (
            self.ventricles[:, before] * (1 - share) + self.ventricles[:, before + 1] * share
        )
        return replace(self, ventricles=ventricles)


def extract_waves(signal: Floats, peaks: Ints, sinus: Mask, ventricular: Mask) -> Waves | None:
    """Cut ordinary and ventricular beats from a filtered signal; None if too few are ordinary."""
    if len(peaks) < _FEWEST_BEATS + 2:
        return None
    intervals = np.diff(peaks)
    room = np.minimum(intervals[:-1], intervals[1:])
    is_even = room > 0.85 * np.maximum(intervals[:-1], intervals[1:])
    ordinary = np.flatnonzero(sinus[:-2] & sinus[1:-1] & sinus[2:] & is_even)
    if len(ordinary) < _FEWEST_BEATS:
        return None
    # The slower beats: their P and T waves are not run together.
    ordinary = ordinary[room[ordinary] >= 0.93 * np.median(room[ordinary])]
    rr_s, places = float(np.median(room[ordinary]) / RATE_HZ), peaks[ordinary + 1][:_MOST_BEATS]
    start = round(np.clip(rr_s - 0.4, 0.2, _P_START_S) * RATE_HZ)
    end = round(np.clip(rr_s - 0.22, 0.25, _T_END_S) * RATE_HZ)
    ventricles = _zero_ended(cut_windows(signal, places, QRS_START, end))
    usual = np.median(ventricles, axis=0)
    height = np.ptp(usual, axis=0)
    is_clean = ((ventricles - usual).std(axis=1) < 0.07 * height).all(axis=1)
    if is_clean.sum() < _FEWEST_BEATS or rr_s < 0.55:
        return None
    atria = _zero_ended(cut_windows(signal, places[is_clean], start, 2 - QRS_START))
    apart = np.diff(peaks, append=peaks[-1]) > (_T_END_S + 0.1) * RATE_HZ
    chosen = peaks[ventricular & apart]
    chosen = chosen[:: 1 + len(chosen) // _MOST_BEATS]
    ectopic = _zero_ended(cut_windows(signal, chosen, ECTOPIC_START, round(_T_END_S * RATE_HZ)))
    return Waves(rr_s, atria / height, ventricles[is_clean] / height, ectopic / height)


def _zero_ended(parts: Floats) -> Floats:
    """Each part brought to zero at both ends, so that it can be laid anywhere."""
    ramp = np.linspace(0, 1, parts.shape[1])[:, None]
    first, last = (ends.mean(axis=1, keepdims=True) for ends in (parts[:, :3], parts[:, -3:]))
    level = first + (last - first) * ramp
    return ((parts - level) * tukey(len(ramp), 0.08)[:, None]).astype(np.float32)


def add_wave(signal: Floats, start: int, wave: Floats) -> None:
    if start >= 0:
        signal[start : start + len(wave)] += wave
