"""The QRS detector of Pan and Tompkins (1985), in full."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from arrhy.base.arrays import Floats, Ints
from arrhy.base.compiling import compiled
from arrhy.signal.filters import band_pass
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.segments import cut_windows

_INTEGRATION_S = 0.15
_REFRACTORY_S = 0.2
_T_WAVE_S = 0.36
_LEARNING_S = 2.0
_LOST_S = 5.0
_RR_LOW, _RR_HIGH, _RR_MISSED = 0.92, 1.16, 1.66


def detect(signal: Floats, fs: float, low_hz: float = 5.0) -> Ints:
    """R peaks of the first lead of `signal`, (samples, leads)."""
    lead = bridge_gaps(signal[:, 0])
    if len(lead) < fs or not np.ptp(lead):
        return np.empty(0, np.int64)
    band = band_pass(lead, fs, low_hz, 15).astype(np.float64)
    slope = np.convolve(band, np.array([1, 2, 0, -2, -1]) * fs / 8, "same")
    width = round(_INTEGRATION_S * fs)
    integral = uniform_filter1d(slope**2, width)
    times, _ = find_peaks(integral, height=1e-8 * integral.max(), distance=_REFRACTORY_S * fs)
    heights = np.stack([integral[times], maximum_filter1d(np.abs(band), width)[times]], axis=1)
    steepest = maximum_filter1d(np.abs(slope), width)[times]
    found = times[decide(times / fs, heights, steepest)]
    reach = width // 2
    peaks = found - reach + np.abs(cut_windows(band, found, reach, reach + 1)).argmax(axis=1)
    return np.clip(peaks, 0, len(lead) - 1).astype(np.int64)


def detect_from_4_hz(signal: Floats, fs: float) -> Ints:
    """The same with Rangappa's pass band, 4 to 15 Hz."""
    return detect(signal, fs, low_hz=4.0)


@compiled()
def decide(time_s: Floats, heights: Floats, steepest: Floats) -> Ints:
    """Which candidate peaks are QRS complexes.

    `heights` has two columns, the integrated and the band-passed signal. Each has its own running
    levels of signal and noise, and a beat must pass the thresholds of both.
    """
    beats = np.empty(len(time_s), np.int64)
    count, learnt_s = 0, -np.inf
    signal, noise = np.zeros(2), np.zeros(2)
    recent, regular = np.ones(8), np.ones(8)  # RR AVERAGE1 and RR AVERAGE2
    intervals, irregular = 0, False
    i = 0
    while i < len(time_s):
        last = beats[count - 1] if count else -1
        since_s = time_s[i] - time_s[last] if count else np.inf
        # The learning phase; again after a long silence, as when an artefact raised the levels.
        if min(since_s, time_s[i] - learnt_s) > _LOST_S:
            learnt_s = time_s[i]
            ahead = heights[i : np.searchsorted(time_s, learnt_s + _LEARNING_S)]
            for column in range(2):
                signal[column], noise[column] = ahead[:, column].max(), ahead[:, column].min() / 2
        threshold = (noise + 0.25 * (signal - noise)) * (0.5 if irregular else 1.0)

        chosen, weight = -1, 0.25
        if count and since_s > _RR_MISSED * regular.mean():  # search back, at half the threshold
            for j in range(max(last + 1, i - 50), i):
                eligible = (heights[j] > threshold / 2).all()
                better = chosen < 0 or heights[j, 0] > heights[chosen, 0]
                if eligible and better and not _is_t_wave(j, last, time_s, steepest):
                    chosen = j
        if chosen < 0:
            if (heights[i] > threshold).all() and not _is_t_wave(i, last, time_s, steepest):
                chosen, weight = i, 0.125
            else:
                noise += 0.125 * (heights[i] - noise)
            i += 1
        if chosen < 0:
            continue

        signal += weight * (heights[chosen] - signal)
        beats[count] = chosen
        count += 1
        if last >= 0:
            rr_s = time_s[chosen] - time_s[last]
            if not intervals:
                recent[:], regular[:] = rr_s, rr_s
            intervals += 1
            recent[:-1], recent[-1] = recent[1:].copy(), rr_s
            irregular = not _RR_LOW * regular.mean() <= rr_s <= _RR_HIGH * regular.mean()
            if not irregular:
                regular[:-1], regular[-1] = regular[1:].copy(), rr_s
            elif recent.max() < _RR_HIGH / _RR_LOW * recent.min():  # a new, steady rate
                regular[:] = recent
    return beats[:count]


@compiled()
def _is_t_wave(candidate: int, beat: int, time_s: Floats, steepest: Floats) -> bool:
    soon = beat >= 0 and time_s[candidate] - time_s[beat] < _T_WAVE_S
    return soon and steepest[candidate] < 0.5 * steepest[beat]
