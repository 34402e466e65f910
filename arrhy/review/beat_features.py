"""What makes two beats of one recording alike: their waves and their timing."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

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

    def waves_of(own: Ints) -> list[dict[str, Floats]]:
        start = max(int(own[0] - fs), 0)
        signal = recording.samples(start, int(own[-1] + fs), channels)
        return [_lead_waves(lead, own - start, fs) for lead in signal.T]

    stretch = sample * max(round(recording.duration_s / _STRETCH_S), 1) // recording.n_samples
    with ThreadPoolExecutor(_THREADS) as pool:
        parts = list(pool.map(waves_of, np.split(sample, np.flatnonzero(np.diff(stretch)) + 1)))
    return {name: np.block([[lead[name] for lead in part] for part in parts]) for name in _WAVES}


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
    level = np.nan_to_num(lead[peaks.clip(max=len(lead) - 1)])
    centred = lead - np.median(level)
    centred[~np.isfinite(centred)] = 0
    total = np.cumsum(centred, dtype=np.float64)
    waves = {}
    for name, edges_s in _WAVES.items():
        starts = np.round(edges_s[:-1] * fs).astype(int)
        width = max(round((edges_s[1] - edges_s[0]) * fs), 1)
        places = peaks[:, None] + starts
        sums = total.take(places + width, mode="clip") - total.take(places, mode="clip")
        waves[name] = _detrended(sums.astype(np.float32) / width, slope=name == "p")
    usual = {name: np.median(own[:: 1 + len(own) // 150], axis=0) for name, own in waves.items()}
    height = float(np.ptp(usual["qrs"])) or np.inf  # a dead lead says nothing
    return {
        name: _compressed((own - usual[name]) / (height * _CLEAR[name])) / np.sqrt(own.shape[1])
        for name, own in waves.items()
    }


def _detrended(waves: Floats, slope: bool) -> Floats:
    ramp = np.linspace(-1, 1, waves.shape[1], dtype=np.float32)
    waves = waves - waves.mean(axis=1, keepdims=True)
    return waves - np.outer(waves @ ramp, ramp / (ramp @ ramp)) if slope else waves


def _compressed(rows: Floats) -> Floats:
    """Large differences count for less than their size, so that artefact takes no groups."""
    size = np.sqrt(np.square(rows).mean(axis=1, keepdims=True))
    return (rows / np.sqrt(1 + np.square(size / 2))).astype(np.float32)
