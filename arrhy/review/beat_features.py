"""What makes two beats of one recording alike: their waves and their timing."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arrhy.base.arrays import Floats, Ints
from arrhy.records.recording import Recording

#: For each wave: the edges, in seconds from the R peak, of the bins in which it is averaged.
_WAVES = {
    "p": np.arange(-0.3, -0.059, 0.024),
    "qrs": np.arange(-0.084, 0.113, 0.014),
    "t": np.arange(0.12, 0.401, 0.04),
}
#: In heights of the QRS complex: a difference from the usual wave that counts as clear.
_CLEAR = {"p": 0.04, "qrs": 0.12, "t": 0.12}
#: The same for an interval, as the logarithm of a ratio.
_CLEAR_INTERVAL = 0.15
#: Each beat is compared with the usual beat of a stretch this long, which follows posture.
_STRETCH_S = 600
_THREADS = 2
_NEIGHBOURS = np.arange(-8, 9, 2)


def beat_waves(recording: Recording, channels: Sequence[int], sample: Ints) -> dict[str, Floats]:
    """For "p", "qrs" and "t": (beats, bins of all leads), as differences from the usual beat."""
    fs = recording.fs

    def waves_of(own: Ints) -> dict[str, Floats]:
        start = max(int(own[0] - fs), 0)
        signal = recording.samples(start, int(own[-1] + fs), channels)
        leads = [_lead_waves(lead, own - start, fs) for lead in signal.T]
        return {name: np.hstack([lead[name] for lead in leads]) for name in _WAVES}

    stretch = sample * max(round(recording.duration_s / _STRETCH_S), 1) // recording.n_samples
    with ThreadPoolExecutor(_THREADS) as pool:
        parts = list(pool.map(waves_of, np.split(sample, np.flatnonzero(np.diff(stretch)) + 1)))
    return {name: np.vstack([part[name] for part in parts]) for name in _WAVES}


def beat_timing(sample: Ints) -> dict[str, Floats]:
    """Each beat's intervals: against its neighbours', and against the recording's usual one."""
    intervals = np.log(np.diff(sample).clip(min=1)) if len(sample) > 1 else np.zeros(1)
    before, after = np.append(intervals[0], intervals), np.append(intervals, intervals[-1])
    before, after = before[: len(sample)], after[: len(sample)]
    around = np.arange(len(sample))[:, None] + _NEIGHBOURS
    cycle = np.median(((before + after) / 2).take(around, mode="clip"), axis=1)
    ratios = {
        "prematurity": before - cycle,
        "pause": after - cycle,
        "rate": cycle - np.median(cycle),
        "interval": before - np.median(cycle),
    }
    return {name: _compressed(ratio[:, None] / _CLEAR_INTERVAL) for name, ratio in ratios.items()}


def _lead_waves(lead: Floats, peaks: Ints, fs: float) -> dict[str, Floats]:
    first, means = _bin_means(fs)
    level = np.median(np.nan_to_num(lead[peaks.clip(max=len(lead) - 1)]))
    padded = np.pad(lead, (-first, len(means["p"])), constant_values=np.nan)
    beats = sliding_window_view(padded, len(means["p"]))[peaks]
    beats -= level
    beats[~np.isfinite(beats)] = 0
    waves = {name: beats @ own for name, own in means.items()}
    usual = {name: np.median(own[:: 1 + len(own) // 150], axis=0) for name, own in waves.items()}
    height = float(np.ptp(usual["qrs"])) or np.inf  # a dead lead says nothing
    return {
        name: _compressed((own - usual[name]) / (height * _CLEAR[name])) / own.shape[1] ** 0.5
        for name, own in waves.items()
    }


@lru_cache(maxsize=4)
def _bin_means(fs: float) -> tuple[int, dict[str, Floats]]:
    """A beat's first sample, from its peak; and for each wave, the matrix from samples to its
    bins, less their mean and, for the P wave, their slope."""
    places = np.arange(round(_WAVES["p"][0] * fs), round(_WAVES["t"][-1] * fs) + 2)[:, None]
    means = {}
    for name, edges_s in _WAVES.items():
        width = max(round((edges_s[1] - edges_s[0]) * fs), 1)
        away = places - np.round(edges_s[:-1] * fs)
        bins = ((away > 0) & (away <= width)) / width
        means[name] = _detrended(bins, slope=name == "p").astype(np.float32)
    return int(places[0, 0]), means


def _detrended(waves: Floats, slope: bool) -> Floats:
    ramp = np.linspace(-1, 1, waves.shape[1], dtype=np.float32)
    waves = waves - waves.mean(axis=1, keepdims=True)
    return waves - np.outer(waves @ ramp, ramp / (ramp @ ramp)) if slope else waves


def _compressed(rows: Floats) -> Floats:
    """Large differences count for less than their size, so that artefact takes no groups."""
    power = np.einsum("bs,bs->b", rows, rows)[:, None] / rows.shape[1]
    return (rows / np.sqrt(1 + power / 4)).astype(np.float32, copy=False)
