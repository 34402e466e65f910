"""Heart rate variability, as the Task Force of 1996 defines it. It is of sinus rhythm alone."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import median_filter

from arrhy.base.arrays import Floats
from arrhy.base.spans import subtract
from arrhy.holter.findings.tables import Findings
from arrhy.records.labels.beat_runs import PAUSE_S, unbroken

FIGURES = ("sdnn_ms", "rmssd_ms", "pnn50", "sdann_ms", "lf_ms2", "hf_ms2")
#: It needs so many intervals between sinus beats, and this share of all intervals.
_FEWEST_INTERVALS, _LEAST_SHARE = 20, 0.5
#: Further than this ratio from those around it, an interval holds a missed or an early beat.
_FURTHEST = 1.6
#: SDANN and the spectrum go by segments of five minutes, of which this share must be such intervals.
_SEGMENT_S, _COVERED, _FEWEST_SEGMENTS = 300, 0.75, 3
#: Each band, and the shortest recording that shows it.
_BANDS = {"lf_ms2": (0.04, 0.15, 120), "hf_ms2": (0.15, 0.4, 60)}
_GRID_HZ = 4


@dataclass(frozen=True)
class Variability:
    """The last three figures are None in a recording that is too short for them."""

    intervals: int
    sdnn_ms: float
    rmssd_ms: float
    pnn50: float
    sdann_ms: float | None
    lf_ms2: float | None
    hf_ms2: float | None
    #: (pairs, 2): each interval and the next.
    pairs_ms: Floats = field(repr=False, compare=False)


def variability(findings: Findings) -> Variability | str:
    """Over the intervals between two N beats in sinus rhythm; or the reason why it is withheld.

    A difference is taken only between two such intervals that share a beat.
    """
    sample, is_normal, fs = findings.beats["sample"], findings.beats["label"] == "N", findings.fs
    intervals_ms = 1000 * np.diff(sample) / fs
    not_sinus = subtract(np.array([[0, sample.max(initial=0) + 1]]), findings.rhythm_spans("sinus"))
    usable = (
        is_normal[:-1]
        & is_normal[1:]
        & (intervals_ms <= 1000 * PAUSE_S)
        & unbroken(sample, not_sinus)
    )
    own_ms = intervals_ms[usable]
    usable[usable] = np.abs(np.log(own_ms / median_filter(own_ms, 11, mode="mirror"))) < np.log(
        _FURTHEST
    )
    is_pair = usable[:-1] & usable[1:]
    if usable.sum() < _LEAST_SHARE * len(usable):
        some = f"only {usable.sum():,} of its {len(usable):,} intervals lie"
        some = (
            some
            if usable.sum() > 1
            else "only one interval lies"
            if usable.any()
            else "no interval lies"
        )
        return f"{some} between two normal beats in sinus rhythm"
    if is_pair.sum() < _FEWEST_INTERVALS:
        return f"too few intervals lie between normal beats in sinus rhythm: {usable.sum()}"
    differences_ms = (1000 * np.diff(sample, 2) / fs)[is_pair]
    own_ms, time_s = intervals_ms[usable], (sample[1:][usable] - sample[0]) / fs
    return Variability(
        intervals=len(own_ms),
        sdnn_ms=float(own_ms.std(ddof=1)),
        rmssd_ms=float(np.sqrt(np.mean(np.square(differences_ms)))),
        pnn50=float((np.abs(differences_ms) > 50).sum() / len(own_ms)),
        sdann_ms=_sdann_ms(own_ms, time_s),
        pairs_ms=np.column_stack([intervals_ms[:-1], intervals_ms[1:]])[is_pair],
        **_band_powers(own_ms, time_s),
    )


def _sdann_ms(intervals_ms: Floats, time_s: Floats) -> float | None:
    segment = (time_s // _SEGMENT_S).astype(int)
    total_ms, counts = np.bincount(segment, intervals_ms), np.bincount(segment)
    is_covered = total_ms >= 1000 * _SEGMENT_S / 2
    means_ms = total_ms[is_covered] / counts[is_covered]
    return float(means_ms.std(ddof=1)) if len(means_ms) >= _FEWEST_SEGMENTS else None


def _band_powers(intervals_ms: Floats, time_s: Floats) -> dict[str, float | None]:
    """The mean of the segments' spectra, each under a Hann window. Segments overlap by half."""
    powers: dict[str, float | None] = dict.fromkeys(_BANDS)
    grid_s = np.arange(time_s[0], time_s[-1], 1 / _GRID_HZ)
    length = min(_SEGMENT_S * _GRID_HZ, len(grid_s))
    if length < min(shortest_s for *_, shortest_s in _BANDS.values()) * _GRID_HZ:
        return powers
    from scipy.interpolate import CubicSpline

    # A spline would swing wildly across a gap, so there a straight line is taken.
    after = np.searchsorted(time_s, grid_s, side="right").clip(max=len(time_s) - 1)
    in_gap = time_s[after] - time_s[after - 1] > 1.5 * intervals_ms[after] / 1000
    series = np.where(
        in_gap, np.interp(grid_s, time_s, intervals_ms), CubicSpline(time_s, intervals_ms)(grid_s)
    )
    places = np.arange(0, len(series) - length + 1, length // 2)[:, None] + np.arange(length)
    segments = series[places[in_gap[places].mean(axis=1) <= 1 - _COVERED]]
    if not len(segments):
        return powers
    window, hz = np.hanning(length), np.fft.rfftfreq(length, 1 / _GRID_HZ)
    spectra = np.abs(np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)) ** 2
    power = 2 * spectra.mean(axis=0) / (length * np.square(window).sum())
    for name, (low_hz, high_hz, shortest_s) in _BANDS.items():
        if length >= shortest_s * _GRID_HZ:
            powers[name] = float(power[(hz >= low_hz) & (hz < high_hz)].sum())
    return powers
