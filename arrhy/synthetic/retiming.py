"""A patient's own waves, laid out again in another rhythm, with the annotations that are then true."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.spans import at_least, runs_of
from arrhy.records.labels.annotations import Annotations, joined
from arrhy.signal.filters import band_pass
from arrhy.synthetic.rhythms import ESCAPE, IN_FIBRILLATION, IN_FLUTTER, PACED, Rhythm
from arrhy.synthetic.waves import ECTOPIC_START, QRS_START, RATE_HZ, Waves

Generator = np.random.Generator
_QRS_END, _ECTOPIC_QRS_END = 2 * QRS_START, ECTOPIC_START + 24
#: The chances that a patient has these.
_ABERRANCY, _PEAKED_T, _ATRIAL_PACING = 0.25, 0.07, 0.03


def synthesize_ecg(
    waves: Waves, donors: Sequence[Floats], rhythm: Rhythm, rng: Generator
) -> tuple[Floats, Annotations]:
    """(samples, leads) at RATE_HZ. `donors` are other patients' ventricular beats."""
    peaks = np.round((1 + np.cumsum(rhythm.rr_s)) * RATE_HZ).astype(np.int64)
    signal = np.zeros((peaks[-1] + 2 * RATE_HZ, waves.atria.shape[2]), np.float32)
    _lay_ventricles(signal, peaks, waves, donors, rhythm, rng)
    _lay_atria(signal, peaks, waves, rhythm, rng)
    # The recording starts and ends anywhere in a cycle.
    start = max(peaks[0] - round(rng.uniform(0.1, 0.8) * RATE_HZ), 0)
    stop = peaks[-1] + round(rng.uniform(0.1, 0.7) * RATE_HZ)
    return signal[start:stop], _annotations(peaks - start, rhythm)


def _lay_ventricles(
    signal: Floats,
    peaks: Ints,
    waves: Waves,
    donors: Sequence[Floats],
    rhythm: Rhythm,
    rng: Generator,
) -> None:
    leads, usual = signal.shape[1], waves.ventricles.mean(axis=0)
    foci = [_ventricular_focus(waves, donors, rng) for _ in range(rng.choice([1, 1, 2]))]
    size = 1 + rng.normal(0, rng.choice([0.04, 0.15]), leads)
    # An early beat may find a bundle not yet recovered, and end in a late, broad wave.
    late = _bump(len(usual), QRS_START + rng.uniform(9, 17), rng.uniform(3.5, 6))
    late = late * rng.normal(0, 0.3, leads) * (rng.random() < _ABERRANCY)
    aberrant_below_s = np.percentile(rhythm.rr_s, rng.uniform(3, 35))
    # Minutes of tachycardia change the ST segment, without widening the QRS complex.
    strain = _bump(len(usual), rng.uniform(35, 65), rng.uniform(8, 18)) * rng.normal(0, 0.07, leads)
    tall_t = _bump(len(usual), min(rng.uniform(70, 100), len(usual) - 22), rng.uniform(5, 11))
    upright = np.sign(usual.max(axis=0) + usual.min(axis=0)) * rng.choice([1, 1, 1, -1])
    tall_t = tall_t * upright * rng.uniform(0.4, 1.6, leads) * (rng.random() < _PEAKED_T)
    ordinary = (waves.ventricles + tall_t).astype(np.float32)
    breath = 1 + rng.uniform(0, 0.12) * np.sin(peaks / RATE_HZ * rng.uniform(1, 2.2))
    pace = np.convolve(np.pad(rhythm.rr_s, (7, 0), "edge"), np.ones(8) / 8, "valid")
    stretch = np.clip((pace + rhythm.rr_s) / 2 / waves.rr_s, 0.3, 1.3) ** 0.4
    twist = rng.uniform(0.2, 1.5) * (rng.random() < 0.25)
    draws = rng.integers(10**6, size=len(peaks)).tolist()
    for n, (peak, kind) in enumerate(zip(peaks.tolist(), rhythm.kinds.tolist(), strict=True)):
        focus = foci[draws[n] % 7 == 0 and kind == "V" and len(foci) > 1]
        ectopic = focus[draws[n] % len(focus)]
        if kind in ("V", PACED):
            after_s = rhythm.rr_s[min(n + 1, len(peaks) - 1)]
            if rhythm.rr_s[n] < 0.4 and kind == rhythm.kinds[n - 1] == "V":  # its axis may twist
                turn = twist * peak / RATE_HZ
                ectopic = ectopic * np.cos(turn) + np.sin(turn) * foci[-1][-1][:, ::-1]
            moved = _t_wave_moved(ectopic, _ECTOPIC_QRS_END, min(after_s / 0.58, 1) ** 1.3)
            _add(signal, peak - ECTOPIC_START, moved)
            continue
        wave = ordinary[draws[n] % len(ordinary)] * breath[n]
        if kind == "S":
            wave = wave * size
        if kind in ("S", IN_FIBRILLATION) and rhythm.rr_s[n] < min(aberrant_below_s, 0.6):
            wave = wave + late
        if pace[n] < 0.6 * waves.rr_s:
            wave = wave + strain
        if kind == "F":
            share = rng.uniform(0.3, 0.65)
            wave = wave * (1 - share)
            _add(signal, peak - ECTOPIC_START, share * ectopic)
        _add(signal, peak - QRS_START, _t_wave_moved(wave, _QRS_END, stretch[n]))
    _add_spikes(signal, peaks[rhythm.kinds == PACED] - rng.integers(14, 26), rng)


def _ventricular_focus(waves: Waves, donors: Sequence[Floats], rng: Generator) -> Floats:
    """(beats, samples, leads): the patient's own ventricular beats, another's, or drawn ones."""
    leads = waves.atria.shape[2]
    if len(waves.ectopic) > 3 and rng.random() < 0.6:
        return waves.ectopic
    if donors and rng.random() < 0.8:
        beats = donors[int(rng.integers(len(donors)))]
        alike = np.einsum("bsl,sl->b", beats, beats[rng.integers(len(beats))])
        beats = beats[np.argsort(-alike)[: max(2, len(beats) // 3)]]
        beats = beats @ rng.normal(size=(beats.shape[2], leads))
    else:
        length, width = ECTOPIC_START + RATE_HZ // 2, rng.uniform(5, 12)
        beats = (
            _bump(length, ECTOPIC_START, width)
            + _bump(length, ECTOPIC_START + rng.normal(0, 14), width) * rng.normal(0, 0.4, leads)
            - _bump(length, rng.uniform(90, 115), rng.uniform(12, 18)) * rng.uniform(0.15, 0.5)
        )[None] * rng.choice([-1, 1], leads)
    height = np.ptp(beats.mean(axis=0), axis=0) + 1e-9
    return (beats / height * np.exp(rng.normal(0.25, 0.4, leads))).astype(np.float32)


def _lay_atria(signal: Floats, peaks: Ints, waves: Waves, rhythm: Rhythm, rng: Generator) -> None:
    leads, kinds = signal.shape[1], rhythm.kinds
    usual = waves.atria.mean(axis=0)
    noise, sinus = waves.atria - usual, usual * np.exp(rng.normal(-0.1, 0.3))
    # Another focus gives another P wave: nearly the same, turned, inverted, or hidden.
    change = rng.choice([0.3, 0.6, 1.0], p=[0.25, 0.35, 0.4])
    slope = np.gradient(sinus, axis=0)
    slope *= sinus.std(axis=0) / (slope.std(axis=0) + 1e-9)
    ectopic = sinus * (1 - change * rng.uniform(0, 2, leads))
    ectopic += change * slope * rng.normal(0, 0.5, leads)
    first_degree_s = rng.uniform(0.03, 0.14) * (rng.random() < 0.08)
    delay_s = rhythm.delay_s + first_degree_s + (kinds == "S") * change * rng.uniform(-0.04, 0.04)
    onsets = peaks - QRS_START + 2 - len(usual)
    starts = onsets - np.round(delay_s * RATE_HZ).astype(int)
    for n, kind in enumerate(kinds.tolist()):
        _add(signal, onsets[n], noise[rng.integers(len(noise))])
        if kind in "NFS":
            _add(signal, starts[n], ectopic if kind == "S" else sinus)
        if blocked_s := rhythm.blocked_s[n]:
            due = onsets[n] - round((abs(blocked_s) + first_degree_s) * RATE_HZ)
            _add(signal, due, sinus if blocked_s > 0 else ectopic)
    if rng.random() < _ATRIAL_PACING:
        _add_spikes(signal, starts[kinds == "N"] + rng.integers(0, len(usual) // 2), rng)
    for kind, draw in ((IN_FIBRILLATION, _fibrillation_waves), (IN_FLUTTER, _flutter_waves)):
        if (kinds == kind).any():
            during = np.interp(np.arange(len(signal)), peaks, _is_in(rhythm, kind))[:, None]
            signal += during * draw(signal.shape, rhythm.flutter_s, rng)


def _fibrillation_waves(shape: tuple[int, ...], period_s: float, rng: Generator) -> Floats:
    hz = rng.uniform(4.5, 8.5)
    ripple = band_pass(
        rng.standard_normal(shape), RATE_HZ, round(hz) - 1.5, round(hz) + 2.5, order=1
    )
    return ripple / ripple.std() * np.exp(rng.uniform(np.log(0.002), np.log(0.045), shape[1]))


def _flutter_waves(shape: tuple[int, ...], period_s: float, rng: Generator) -> Floats:
    phase = 2 * np.pi * np.arange(shape[0])[:, None] / (RATE_HZ * period_s)
    phase = phase + rng.uniform(0, 6, shape[1])
    teeth = np.sin(phase) + rng.normal(0, 0.4, shape[1]) * np.sin(2 * phase + rng.uniform(0, 6))
    return teeth * rng.uniform(0.008, 0.09, shape[1])


def _is_in(rhythm: Rhythm, kind: str) -> Floats:
    """A ventricular beat does not interrupt what the atria are doing."""
    atrial = np.maximum.accumulate(np.where(rhythm.kinds == "V", 0, np.arange(len(rhythm.kinds))))
    return (rhythm.kinds[atrial] == kind).astype(np.float32)


def _annotations(peaks: Ints, rhythm: Rhythm) -> Annotations:
    symbols = np.where(
        np.isin(rhythm.kinds, [IN_FIBRILLATION, IN_FLUTTER, ESCAPE]), "N", rhythm.kinds
    )
    notes = np.select(
        [_is_in(rhythm, IN_FIBRILLATION) > 0, _is_in(rhythm, IN_FLUTTER) > 0],
        ["(AFIB", "(AFL"],
        "(N",
    )
    is_fast = (rhythm.kinds == "V") & (rhythm.rr_s < 0.6)
    for start, stop in at_least(runs_of(is_fast), 4):
        notes[start:stop] = "(VT"
    firsts = np.flatnonzero(np.append(True, notes[1:] != notes[:-1]))
    onsets = np.append(0, (peaks[1:] + peaks[:-1]) // 2)[firsts]
    marks = Annotations(onsets, np.full(len(firsts), "+"), np.zeros_like(onsets), notes[firsts])
    return joined([marks, Annotations.of_beats(peaks, symbols)])


def _add_spikes(signal: Floats, places: Ints, rng: Generator) -> None:
    """A pacemaker's spikes, if the recorder shows them."""
    size = np.exp(rng.uniform(np.log(0.2), np.log(5))) * rng.normal(size=signal.shape[1])
    signal[places[places >= 0]] += size * (rng.random() < 0.8)


def _bump(length: int, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((np.arange(length) - centre) / width) ** 2)[:, None]


def _t_wave_moved(wave: Floats, qrs_end: int, stretch: float) -> Floats:
    """After short intervals the T wave comes sooner."""
    tail = np.arange(qrs_end, len(wave) - 1, 1 / stretch)
    return wave[np.concatenate([np.arange(qrs_end), np.round(tail).astype(int)])]


def _add(signal: Floats, start: int, wave: Floats) -> None:
    if start >= 0:
        signal[start : start + len(wave)] += wave
