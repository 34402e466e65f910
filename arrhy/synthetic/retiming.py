"""A patient's own waves, laid out again in another rhythm, with the annotations that are then true."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.spans import at_least, runs_of
from arrhy.records.labels.annotations import Annotations, joined
from arrhy.synthetic.atria import lay_atria
from arrhy.synthetic.patient_waves import ECTOPIC_START, QRS_START, RATE_HZ, Waves, add_wave
from arrhy.synthetic.rhythms import (
    ESCAPE,
    IN_FIBRILLATION,
    IN_FLUTTER,
    JUNCTIONAL,
    LOW_ATRIAL,
    PACED,
    WIDE_ESCAPE,
    Rhythm,
)

Generator = np.random.Generator
_QRS_END, _ECTOPIC_QRS_END = 2 * QRS_START, ECTOPIC_START + 24
#: The chances that a patient has these.
_ABERRANCY, _PEAKED_T, _NARROW_V = 0.3, 0.07, 0.12


def synthesize_ecg(
    waves: Waves, donors: Sequence[Floats], rhythm: Rhythm, rng: Generator
) -> tuple[Floats, Annotations]:
    """(samples, leads) at RATE_HZ. `donors` are other patients' ventricular beats."""
    peaks = np.round((1 + np.cumsum(rhythm.rr_s)) * RATE_HZ).astype(np.int64)
    signal = np.zeros((peaks[-1] + 2 * RATE_HZ, waves.atria.shape[2]), np.float32)
    _lay_ventricles(signal, peaks, waves, donors, rhythm, rng)
    lay_atria(signal, peaks, waves, rhythm, rng)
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
    # A long run of narrow beats could not be told from a supraventricular one.
    narrow = _NARROW_V * (not len(at_least(runs_of(rhythm.kinds == "V"), 6)))
    foci = [_ventricular_focus(waves, donors, rng, narrow) for _ in range(rng.choice([1, 1, 2]))]
    size = 1 + rng.normal(0, rng.choice([0.04, 0.15]), leads)
    # An early beat may find a bundle not yet recovered, and end in a late, broad wave.
    late = _bump(len(usual), QRS_START + rng.uniform(9, 17), rng.uniform(3.5, 6))
    late = late * rng.normal(0, rng.choice([0.25, 0.55]), leads) * (rng.random() < _ABERRANCY)
    aberrant_below_s = np.percentile(rhythm.rr_s, rng.uniform(3, 35))
    # Minutes of tachycardia change the ST segment, without widening the QRS complex.
    strain = _bump(len(usual), rng.uniform(35, 65), rng.uniform(8, 18)) * rng.normal(0, 0.07, leads)
    tall_t = _bump(len(usual), min(rng.uniform(70, 100), len(usual) - 22), rng.uniform(5, 11))
    upright = np.sign(usual.max(axis=0) + usual.min(axis=0)) * rng.choice([1, 1, 1, -1])
    tall_t = tall_t * upright * rng.uniform(0.4, 1.6, leads) * (rng.random() < _PEAKED_T)
    ordinary = (waves.ventricles + tall_t).astype(np.float32)
    breath = 1 + rng.uniform(0, 0.12) * np.sin(peaks / RATE_HZ * rng.uniform(1, 2.2))
    pace, paced = rhythm.pace_s(), _ventricular_focus(waves, donors, rng, 0)
    # Where QT shortens little with the rate, a fast sinus rhythm has its P waves on the T waves.
    stretch = np.clip((pace + rhythm.rr_s) / 2 / waves.rr_s, 0.3, 1.3) ** rng.uniform(0.15, 0.5)
    twist = rng.uniform(0.2, 1.5) * (rng.random() < 0.25)
    draws = rng.integers(10**6, size=len(peaks)).tolist()
    for n, (peak, kind) in enumerate(zip(peaks.tolist(), rhythm.kinds.tolist(), strict=True)):
        focus = paced if kind != "V" else foci[draws[n] % 7 == 0 and len(foci) > 1]
        ectopic = focus[draws[n] % len(focus)]
        if kind in ("V", PACED, WIDE_ESCAPE):
            after_s = rhythm.rr_s[min(n + 1, len(peaks) - 1)]
            if rhythm.rr_s[n] < 0.4 and kind == rhythm.kinds[n - 1] == "V":  # its axis may twist
                turn = twist * peak / RATE_HZ
                ectopic = ectopic * np.cos(turn) + np.sin(turn) * foci[-1][-1][:, ::-1]
            moved = _t_wave_moved(ectopic, _ECTOPIC_QRS_END, min(after_s / 0.58, 1) ** 1.3)
            add_wave(signal, peak - ECTOPIC_START, moved)
            continue
        wave = ordinary[draws[n] % len(ordinary)] * breath[n]
        if kind in ("S", JUNCTIONAL):
            wave = wave * size
        if kind in ("S", IN_FIBRILLATION) and rhythm.rr_s[n] < min(aberrant_below_s, 0.65):
            wave = wave + late
        if pace[n] < 0.6 * waves.rr_s:
            wave = wave + strain
        if kind == "F":
            share = rng.uniform(0.3, 0.65)
            wave = wave * (1 - share)
            add_wave(signal, peak - ECTOPIC_START, share * ectopic)
        add_wave(signal, peak - QRS_START, _t_wave_moved(wave, _QRS_END, stretch[n]))


def _ventricular_focus(
    waves: Waves, donors: Sequence[Floats], rng: Generator, narrow: float
) -> Floats:
    """(beats, samples, leads): the patient's own ventricular beats, another's, or drawn ones.

    With the chance `narrow` they arise near the bundles, and are hardly wider than ordinary ones.
    """
    leads = waves.atria.shape[2]
    if rng.random() < narrow:
        beats = waves.widened(rng.uniform(1.1, 1.4)).ventricles
        turned = np.gradient(beats, axis=1) * beats.std() / np.gradient(beats, axis=1).std()
        beats = beats * rng.normal(0.6, 0.7, leads) + turned * rng.choice([-0.7, 0.7], leads)
        margins = ECTOPIC_START - QRS_START, QRS_START + RATE_HZ // 2 - beats.shape[1]
        return np.pad(beats, ((0, 0), margins, (0, 0))).astype(np.float32)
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


def _annotations(peaks: Ints, rhythm: Rhythm) -> Annotations:
    kinds = rhythm.kinds
    symbols = np.where(
        np.isin(kinds, [IN_FIBRILLATION, IN_FLUTTER, ESCAPE, LOW_ATRIAL]), "N", kinds
    )
    notes = rhythm.notes.astype("U6")
    notes[rhythm.is_in(IN_FIBRILLATION)], notes[rhythm.is_in(IN_FLUTTER)] = "(AFIB", "(AFL"
    is_early, is_fast = np.isin(kinds, ["S", JUNCTIONAL]), rhythm.rr_s < 0.6
    for note, beats, fewest in (
        ("(OTHER", is_early, 10),
        ("(SVTA", is_early & is_fast, 4),
        ("(VT", (kinds == "V") & is_fast, 4),
    ):
        for start, stop in at_least(runs_of(beats), fewest):
            notes[start:stop] = note
    firsts = np.flatnonzero(np.append(True, notes[1:] != notes[:-1]))
    onsets = np.append(0, (peaks[1:] + peaks[:-1]) // 2)[firsts]
    marks = Annotations(onsets, np.full(len(firsts), "+"), np.zeros_like(onsets), notes[firsts])
    return joined([marks, Annotations.of_beats(peaks, symbols)])


def _bump(length: int, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((np.arange(length) - centre) / width) ** 2)[:, None]


def _t_wave_moved(wave: Floats, qrs_end: int, stretch: float) -> Floats:
    """After short intervals the T wave comes sooner."""
    tail = np.arange(qrs_end, len(wave) - 1, 1 / stretch)
    return wave[np.concatenate([np.arange(qrs_end), np.round(tail).astype(int)])]
