"""A training patient's own waves, laid out again in a synthetic rhythm."""

from dataclasses import dataclass

import numpy as np
from scipy.signal.windows import tukey

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.signal.filters import band_pass
from arrhy.signal.segments import cut_windows
from arrhy.synthetic.rhythms import Rhythm

_P_START_S, _QRS_START_S, _T_END_S = 0.3, 0.075, 0.5
_MOST_BEATS = 300


@dataclass(frozen=True)
class Waves:
    """(beats, samples, leads), in units of each lead's usual beat height."""

    fs: float
    rr_s: float
    atria: Floats
    ventricles: Floats
    ectopic: Floats

    @property
    def has_p_waves(self) -> bool:
        """Whether most of what precedes the beats repeats, in either lead."""
        return bool(
            (self.atria.mean(axis=0).var(axis=0) > 0.5 * self.atria.var(axis=1).mean(axis=0)).any()
        )


def extract_waves(signal: Floats, fs: float, peaks: Ints, labels: Array) -> Waves | None:
    """Cut ordinary and ventricular beats from a filtered signal; None if too few are ordinary."""
    normal = labels == "N"
    ordinary = np.flatnonzero(normal[:-2] & normal[1:-1] & normal[2:]) + 1
    if len(ordinary) < 30:
        return None
    # The slower beats: their P and T waves are not run together.
    room = np.minimum(peaks[ordinary] - peaks[ordinary - 1], peaks[ordinary + 1] - peaks[ordinary])
    rr_s = float(np.median(room) / fs)
    ordinary = ordinary[room >= np.median(room)][:_MOST_BEATS]
    onset, start = round(_QRS_START_S * fs), round(np.clip(rr_s - 0.4, 0.2, _P_START_S) * fs)
    end = round(np.clip(rr_s - 0.22, 0.25, _T_END_S) * fs)
    ventricles = _zero_ended(cut_windows(signal, peaks[ordinary], onset, end))
    atria = _zero_ended(cut_windows(signal, peaks[ordinary], start, -onset + 2))
    apart = np.diff(peaks, append=peaks[-1]) > (_T_END_S + 0.1) * fs
    ectopic = cut_windows(
        signal, peaks[(labels == "V") & apart][:40], 2 * onset, round(_T_END_S * fs)
    )
    height = np.ptp(np.median(ventricles, axis=0), axis=0) + 1e-9
    return Waves(fs, rr_s, atria / height, ventricles / height, _zero_ended(ectopic) / height)


def synthesize_ecg(
    waves: Waves, ectopic: Floats, rhythm: Rhythm, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """The signal and its peaks. `ectopic` are the ventricular beats to use, anyone's."""
    fs, onset = waves.fs, round(_QRS_START_S * waves.fs)
    peaks = np.round((1 + np.cumsum(rhythm.rr_s)) * fs).astype(np.int64)
    signal = np.zeros((peaks[-1] + round(fs), waves.atria.shape[2]), np.float32)
    usual_p = waves.atria.mean(axis=0)
    leads = usual_p.shape[1]
    # Another focus gives another P wave: nearly the same, turned, inverted, or hidden.
    change = rng.choice([0.25, 0.6, 1.0], p=[0.25, 0.35, 0.4])
    slope = np.gradient(usual_p, axis=0)
    slope *= usual_p.std(axis=0) / (slope.std(axis=0) + 1e-9)
    other_p = usual_p * (1 - change * rng.uniform(0, 2, leads)) + change * slope * rng.normal(
        0, 0.5, leads
    )
    delay = round(change * rng.uniform(-0.04, 0.04) * fs)
    size = 1 + rng.normal(0, rng.choice([0.05, 0.2]), leads)
    # Minutes of tachycardia change the QRS complex and the ST segment, without widening them.
    strain = band_pass(rng.standard_normal((round(3 * fs), leads)), fs, 1, 12)[round(fs) :]
    strain *= rng.uniform(0, 0.15) / strain.std()
    atrial = rhythm.kinds == "S"
    sustained = np.convolve(atrial, np.ones(25), "same") > 20
    aberrancy = rng.uniform(0.03, 0.15) * (rng.random() < 0.25)
    source = np.abs(np.arange(len(peaks)) % (2 * len(waves.atria) - 2) - len(waves.atria) + 1)
    for peak, kind, rr_s, beat, strained in zip(
        peaks, rhythm.kinds, rhythm.rr_s, source, sustained, strict=True
    ):
        if kind == "V":
            _add(signal, peak - 2 * onset, ectopic[rng.integers(len(ectopic))])
            continue
        ventricle = _rate_adapt_t_wave(waves.ventricles[beat], 2 * onset, rr_s / waves.rr_s)
        if strained:
            ventricle = ventricle + strain[: len(ventricle)] * tukey(len(ventricle), 0.3)[:, None]
        # An early atrial beat may find a bundle not yet recovered, and come out a little wide.
        share = rng.uniform(0.25, 0.65) if kind == "F" else aberrancy * (kind == "S")
        _add(signal, peak - onset, ventricle * (size if kind == "S" else 1 - share))
        if share:
            _add(signal, peak - 2 * onset, share * ectopic[rng.integers(len(ectopic))])
        atrium = waves.atria[beat] - (kind not in "NF") * usual_p + (kind == "S") * other_p
        _add(signal, peak - onset + 2 - len(atrium) + delay * (kind == "S"), atrium)
    if (fibrillating := rhythm.kinds == "f").any():
        ripple = band_pass(rng.standard_normal((len(signal), leads)), fs, 4, 9)
        during = np.interp(
            np.arange(len(signal)),
            peaks,
            fibrillating | (rhythm.kinds == "V") & np.roll(fibrillating, 1),
        )
        signal += ripple / ripple.std() * during[:, None] * rng.uniform(0.002, 0.035, leads)
    if (fluttering := rhythm.kinds == "l").any():
        phase = 2 * np.pi * np.arange(len(signal))[:, None] / (fs * rhythm.flutter_s) + rng.uniform(
            0, 6, leads
        )
        teeth = np.sin(phase) + rng.normal(0, 0.4, leads) * np.sin(
            2 * phase + rng.uniform(0, 6, leads)
        )
        signal += (
            teeth
            * np.interp(np.arange(len(signal)), peaks, fluttering)[:, None]
            * rng.uniform(0.005, 0.07, leads)
        )
    return signal, peaks


def _zero_ended(parts: Floats) -> Floats:
    """Each part brought to zero at both ends, so that it can be laid anywhere."""
    ramp = np.linspace(0, 1, parts.shape[1])[:, None]
    first, last = (
        parts[:, :3].mean(axis=1, keepdims=True),
        parts[:, -3:].mean(axis=1, keepdims=True),
    )
    return ((parts - first - (last - first) * ramp) * tukey(len(ramp), 0.08)[:, None]).astype(
        np.float32
    )


def _rate_adapt_t_wave(ventricle: Floats, qrs_end: int, rr_ratio: float) -> Floats:
    """After a short interval the T wave comes sooner."""
    tail = np.arange(qrs_end, len(ventricle) - 1, min(rr_ratio, 1.3) ** -0.25)
    return np.vstack([ventricle[:qrs_end], ventricle[np.round(tail).astype(int)]])


def _add(signal: Floats, start: int, wave: Floats) -> None:
    signal[start : start + len(wave)] += wave
