"""What the atria and a pacemaker add to a synthetic ECG."""

import numpy as np

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.spans import runs_of
from arrhy.signal.filters import band_pass
from arrhy.synthetic.noise import log_uniform, log_uniforms
from arrhy.synthetic.patient_waves import QRS_START, RATE_HZ, Waves, add_wave
from arrhy.synthetic.rhythms import (
    IN_FIBRILLATION,
    IN_FLUTTER,
    JUNCTIONAL,
    LOW_ATRIAL,
    PACED,
    Rhythm,
)

Generator = np.random.Generator
#: What the atria do under ventricular pacing.
_OWN_PACE, _FIBRILLATE, _ARE_FOLLOWED, _ARE_PACED = range(4)
_JUNCTION = (0.12, 0.38, 0.5)


def lay_atria(signal: Floats, peaks: Ints, waves: Waves, rhythm: Rhythm, rng: Generator) -> None:
    kinds, usual = rhythm.kinds, waves.atria.mean(axis=0)
    size = np.exp(rng.normal(-0.1, 0.3)) * (rng.uniform(0.3, 0.6) if rng.random() < 0.15 else 1)
    noise, sinus = waves.atria - usual, usual * size
    change = rng.choice([0.3, 0.6, 1.0], p=[0.25, 0.35, 0.4])
    ectopic = [_from_another_focus(sinus, change, rng) for _ in range(rng.choice([1, 1, 2, 3]))]
    # As the sinus node speeds up, its P wave grows and turns a little.
    haste = np.clip(np.log(np.median(rhythm.rr_s) / rhythm.pace_s()), -0.5, 0.8)
    with_haste = (1.4 * sinus - _from_another_focus(sinus, 0.3, rng)) * rng.uniform(0, 1.2)
    first_degree_s = rng.uniform(0.03, 0.2) * (rng.random() < 0.1)
    delay_s = rhythm.delay_s + first_degree_s + (kinds == "S") * change * rng.uniform(-0.04, 0.04)
    onsets = peaks - QRS_START + 2 - len(usual)
    starts = onsets - np.round(delay_s * RATE_HZ).astype(int)
    is_paced, under_pacing = kinds == PACED, rng.choice(4, p=[0.25, 0.25, 0.25, 0.25])
    has_sinus_p = np.isin(kinds, ["N", "F"]) | (is_paced & (under_pacing >= _ARE_FOLLOWED))
    starts -= is_paced * rng.integers(8, 24)
    retrograde = -sinus * rng.uniform(0, 1) * (rng.random() < 0.5)
    inverted = -rng.uniform(0.6, 1.3) * _from_another_focus(sinus, 0.2, rng)
    low_atrial = round(rng.uniform(0, 0.04) * RATE_HZ)
    # From the junction, the atria are reached just before the QRS complex, within it or after it.
    from_junction_s = rng.choice(
        [rng.uniform(0.06, 0.1), rng.uniform(0.12, 0.32), np.nan], p=_JUNCTION
    )
    for n, kind in enumerate(kinds.tolist()):
        add_wave(signal, onsets[n], noise[rng.integers(len(noise))])
        if has_sinus_p[n]:
            add_wave(signal, starts[n], sinus + haste[n] * with_haste)
        elif kind == "S":
            add_wave(signal, starts[n], ectopic[rng.integers(len(ectopic))])
        elif kind == JUNCTIONAL:
            add_wave(signal, onsets[n] + RATE_HZ // 4, retrograde)
        elif kind == LOW_ATRIAL:
            add_wave(signal, onsets[n] + low_atrial, inverted)
        elif rhythm.notes[n] == "(NOD" and np.isfinite(from_junction_s):
            add_wave(signal, onsets[n] + round(from_junction_s * RATE_HZ), inverted)
        if blocked_s := rhythm.blocked_s[n]:
            due = onsets[n] - round((abs(blocked_s) + first_degree_s) * RATE_HZ)
            add_wave(signal, due, sinus if blocked_s > 0 else ectopic[0])
            cycle_s = blocked_s - rhythm.delay_s[n]
            if rhythm.notes[n] == "(BII" and rhythm.rr_s[n] > 2.6 * cycle_s:
                add_wave(signal, due - round(cycle_s * RATE_HZ), sinus)
    is_apart = (rhythm.notes == "(B3") | (is_paced & (under_pacing == _OWN_PACE))
    for first, stop in runs_of(is_apart).tolist():
        _lay_at_their_own_pace(signal, sinus, peaks[max(first - 1, 0)], peaks[stop - 1], rng)
    is_atrial_paced = (rhythm.notes == "(P") & (~is_paced | (under_pacing == _ARE_PACED))
    _add_spikes(signal, starts[is_atrial_paced] + rng.integers(0, len(usual) // 2), rng, 0.4)
    _add_spikes(signal, peaks[is_paced] - rng.integers(8, 28), rng, 0)
    fibrillating = rhythm.is_in(IN_FIBRILLATION) | (is_paced & (under_pacing == _FIBRILLATE))
    if fibrillating.any():
        signal += _during(fibrillating, peaks, signal) * _fibrillation_waves(signal.shape, rng)
    if (fluttering := rhythm.is_in(IN_FLUTTER)).any():
        teeth = _flutter_waves(signal.shape, peaks, rhythm.flutter_s, rng)
        signal += _during(fluttering, peaks, signal) * teeth


def _from_another_focus(sinus: Floats, change: float, rng: Generator) -> Floats:
    """Nearly the same P wave, or one that is turned, inverted or hidden."""
    leads, slope = sinus.shape[1], np.gradient(sinus, axis=0)
    slope *= sinus.std(axis=0) / (slope.std(axis=0) + 1e-9)
    return sinus * (1 - change * rng.uniform(0, 2, leads)) + change * slope * rng.normal(
        0, 0.5, leads
    )


def _lay_at_their_own_pace(
    signal: Floats, wave: Floats, start: int, stop: int, rng: Generator
) -> None:
    period = rng.uniform(0.48, 1.05) * RATE_HZ
    periods = period * np.exp(rng.normal(0, 0.025, int((stop - start) / period)))
    for place in (start + np.cumsum(periods) - rng.uniform(0, period)).astype(int).tolist():
        add_wave(signal, place, wave[: max(len(signal) - place, 0)])


def _during(beats: Mask, peaks: Ints, signal: Floats) -> Floats:
    return np.interp(np.arange(len(signal)), peaks, beats.astype(np.float32))[:, None]


def _fibrillation_waves(shape: tuple[int, ...], rng: Generator) -> Floats:
    hz = round(rng.uniform(4.5, 8.5))
    ripple = band_pass(rng.standard_normal(shape), RATE_HZ, hz - 1.5, hz + 2.5, order=1)
    return ripple / ripple.std() * log_uniforms(rng, 0.002, 0.05, shape[1:])


def _flutter_waves(shape: tuple[int, ...], peaks: Ints, period_s: float, rng: Generator) -> Floats:
    """A whole number of them from each beat to the next, since every beat follows one."""
    turns = np.cumsum(np.maximum(np.round(np.diff(peaks, prepend=0) / RATE_HZ / period_s), 1))
    places = [0, *peaks, peaks[-1] + 10 * period_s * RATE_HZ]
    phase = 2 * np.pi * np.interp(np.arange(shape[0]), places, [0, *turns, turns[-1] + 10])[:, None]
    return sawtooth(phase, shape[1], rng) * log_uniforms(rng, 0.025, 0.14, shape[1:])


def sawtooth(phase: Floats, leads: int, rng: Generator) -> Floats:
    """(samples, leads) of flutter waves, one for each turn of the phase, of a random shape."""
    sharp = log_uniform(rng, 0.15, 0.7)
    harmonics = [sharp**n * np.sin((n + 1) * phase + rng.uniform(0, 6, leads)) for n in range(3)]
    return np.sum(harmonics, axis=0)


def _add_spikes(signal: Floats, places: Ints, rng: Generator, widened: float) -> None:
    """A pacemaker's spikes. With the chance `widened`, a monitor has made narrow beats of them."""
    size = log_uniform(rng, 0.3, 5) * rng.uniform(0.3, 1, signal.shape[1])
    away = np.arange(-8, 40)[:, None] / (rng.uniform(1.8, 3) if rng.random() < widened else 0.4)
    spike = np.exp(-(away**2) / 2) - rng.uniform(0, 0.25) * (away > 1) * np.exp(-np.abs(away) / 5)
    spike = spike * size * rng.choice([-1, 1], signal.shape[1])
    for place in places.tolist():
        add_wave(signal, place - 8, spike * rng.uniform(0.7, 1.2))
