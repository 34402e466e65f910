"""Rearranging the atria and the beats of a marked stretch, for the `waves` network.

Marked recordings hardly ever hold a blocked P wave, one on a T wave, or a pacing spike. So those
are made here. Each function changes (samples, leads) and its targets in place.

`synthetic.atria` makes spikes and fibrillation too, at twice this rate and without targets.
"""

from itertools import pairwise

import numpy as np

from arrhy.base.arrays import Array, Floats
from arrhy.base.spans import at_least, runs_of
from arrhy.features.scaled_leads import RATE_HZ
from arrhy.synthetic.atria import sawtooth
from arrhy.synthetic.noise import log_uniforms
from arrhy.training.wave_targets import FIBRILLATION, FLUTTER, QRS, SOMEWHERE, SPIKE, UNKNOWN, P, T

Generator = np.random.Generator
_SPIKE_SAMPLES = np.arange(-8, 25)
#: As a share of the beats' height, the smallest P wave that must be seen.
_FAINTEST = 0.012


def scale_p_waves(leads: Floats, targets: Array, gain: Floats | float) -> None:
    for start, stop in _p_spans(targets):
        wave = above_the_line(leads[start:stop])
        leads[start:stop] += (gain - 1) * wave
        if not np.any(gain):
            targets[start:stop, P] = 0
        elif np.abs(gain * wave).max() < _FAINTEST:
            targets[start:stop, P] = UNKNOWN


def move_p_waves(leads: Floats, targets: Array, rng: Generator) -> None:
    """Earlier, as in first-degree block; by more and more, as in Wenckebach's; or later and
    inverted, as from a focus low in the atria."""
    spans, kind = _p_spans(targets), rng.choice(3, p=[0.4, 0.35, 0.25])
    growing = 1 - 0.6 ** ((np.arange(len(spans)) + rng.integers(5)) % rng.integers(2, 6))
    delays_s = rng.uniform(0.04, 0.3) * (growing if kind == 1 else np.ones(len(spans)))
    if is_low := kind == 2:
        delays_s[:] = -rng.uniform(0, 0.03)
    for (start, stop), delay_s in zip(spans, delays_s.tolist(), strict=True):
        wave = above_the_line(leads[start:stop])
        leads[start:stop] -= wave
        targets[start:stop, P] = 0
        _lay_p_wave(leads, targets, -wave if is_low else wave, start - round(delay_s * RATE_HZ))


def add_p_waves(leads: Floats, targets: Array, rng: Generator) -> None:
    """Halfway between the patient's own, as in 2:1 block; or here and there, as early ones."""
    wave, own = _a_p_wave(leads, targets, rng), np.array([start for start, _ in _p_spans(targets)])
    if len(own) > 2 and np.diff(own).min() > 0.8 * RATE_HZ and rng.random() < 0.65:
        starts = (own[1:] + own[:-1]) // 2 + rng.integers(-5, 2)
    else:
        starts = rng.integers(len(leads), size=rng.integers(1, 5))
    for start in starts.tolist():
        if not (targets[max(start - 16, 0) : start + len(wave) + 16, P] > 0).any():
            _lay_p_wave(leads, targets, wave, start)


def replace_atria(leads: Floats, targets: Array, rng: Generator) -> None:
    """By nothing, by P waves at a pace of their own, by fibrillation, or by flutter."""
    wave, kind = _a_p_wave(leads, targets, rng), rng.choice(4, p=[0.35, 0.38, 0.09, 0.18])
    onsets = runs_of(targets[:, QRS] == 1)[:, 0]
    scale_p_waves(leads, targets, 0)
    targets[targets[:, P] == 1, P] = UNKNOWN  # one at an end of the stretch is still there
    if kind == 1:
        period = rng.uniform(0.5, 1.1) * RATE_HZ
        for start in np.arange(rng.uniform(0, period), len(leads), period):
            _lay_p_wave(leads, targets, wave, round(start + rng.normal(0, 1)))
    elif kind == 2:
        turns = np.cumsum(rng.uniform(5, 8) / RATE_HZ + rng.normal(0, 0.02, len(leads)))
        leads += _teeth(turns, rng) * log_uniforms(rng, 0.004, 0.05, (2,))
    elif kind == 3:
        leads += _teeth(_flutter_turns(len(leads), onsets, rng), rng) * log_uniforms(
            rng, 0.02, 0.15, (2,)
        )
    # These beats keep their even pace, so they say nothing of fibrillation.
    targets[:, FIBRILLATION] = UNKNOWN if kind in (0, 2) else 0
    targets[:, FLUTTER] = kind == 3


def block_beats(leads: Floats, targets: Array, rng: Generator) -> None:
    """Take away some QRS complexes with their T waves, and leave their P waves."""
    spans, every = _p_spans(targets), rng.integers(2, 5)
    for (_, start), (stop, _) in list(pairwise(spans))[rng.integers(every) :: every]:
        own = targets[start:stop]
        if stop - start > 8 and len(runs_of(own[:, QRS] == 1)) == 1 and SOMEWHERE not in own[:, P]:
            leads[start:stop] -= above_the_line(leads[start:stop])
            own[:, [P, QRS, T]] = 0


def hasten_beats(leads: Floats, targets: Array, rng: Generator) -> None:
    """Cut out the rest before every beat, as in exercise, or before some, as if they were ectopic.

    Their P waves then lie on the T wave before them.
    """
    is_sinus, share = rng.random() < 0.65, rng.uniform(0.5, 1)
    gain = 1 if is_sinus else rng.choice([-1, 1, 1], 2) * log_uniforms(rng, 0.5, 1.6, (2,))
    onsets = runs_of(targets[:, QRS] == 1)[:, 0]
    for start, stop in reversed(_p_spans(targets)):
        if not len(earlier := onsets[onsets < start]) or not (is_sinus or rng.random() < 0.35):
            continue
        in_t = np.flatnonzero(targets[earlier[-1] : start, T] == 1)
        t_end = earlier[-1] + (in_t[-1] if len(in_t) else round(0.42 * RATE_HZ))
        if (cut := round(share * (stop - t_end))) < 4 or stop - cut < 16:
            continue
        wave = above_the_line(leads[start:stop])
        leads[start:stop] -= wave
        targets[start:stop, P] = 0
        joint = stop - cut
        leads[joint - 16 : joint] += np.linspace(0, leads[stop - 1] - leads[joint - 1], 16)
        leads[joint:-cut], targets[joint:-cut] = leads[stop:].copy(), targets[stop:].copy()
        leads[-cut:], targets[-cut:] = 0, UNKNOWN
        _lay_p_wave(leads, targets, wave * gain, start - cut)


def add_spikes(leads: Floats, targets: Array, rng: Generator) -> None:
    """Atrial, ventricular or both, as a recorder leaves them. A monitor's look like narrow beats."""
    onsets = runs_of(targets[:, QRS] == 1)[:, 0]
    atrial = runs_of(targets[:, P] == 1)[:, 0]
    if not len(atrial) or rng.random() < 0.4:
        atrial = onsets - round(rng.uniform(0.15, 0.33) * RATE_HZ)
    ventricular = onsets - rng.integers(0, 5)
    for places in ([atrial], [ventricular], [atrial, ventricular])[rng.integers(3)]:
        is_wide = places is atrial and rng.random() < 0.5
        size = rng.choice([-1, 1], 2) * log_uniforms(rng, 0.08, 2, (2,)) * (1 + 2 * is_wide)
        width = rng.uniform(0.9, 1.5) if is_wide else rng.uniform(0.55, 0.9)
        overshoot, tail = rng.uniform(0, 0.5), rng.uniform(0, 0.35) * (rng.random() < 0.6)
        for place in places[(places >= 8) & (places < len(leads) - 25)].tolist():
            away = (_SPIKE_SAMPLES + rng.uniform(-0.5, 0.5)) / width
            spike = np.exp(-(away**2) / 2) * (1 - overshoot * away)
            spike -= 0.12 * np.exp(-(away**2) / 12) + tail * (away > 1) * np.exp(-np.abs(away) / 5)
            leads[place + _SPIKE_SAMPLES] += rng.uniform(0.6, 1.2) * spike[:, None] * size
            targets[place - 2 : place + 3, SPIKE] = UNKNOWN, 1, 1, 1, UNKNOWN
            if places is atrial:
                near = targets[place - 4 : place + 6]
                near[near[:, QRS] == UNKNOWN, QRS] = 0


def _p_spans(targets: Array) -> list[list[int]]:
    """A little wider than their marks, so that all of each is taken."""
    spans = at_least(runs_of(targets[:, P] == 1), 4)
    is_peak_only = targets[np.maximum(spans[:, :1] - 1, 0), P] == UNKNOWN
    spans = spans + np.array([-1, 1]) * np.where(is_peak_only, 5, 2)
    return spans[(spans[:, 0] >= 0) & (spans[:, 1] <= len(targets))].tolist()


def above_the_line(part: Floats) -> Floats:
    return part - np.linspace(part[0], part[-1], len(part)) if len(part) else part


def _a_p_wave(leads: Floats, targets: Array, rng: Generator) -> Floats:
    if (spans := _p_spans(targets)) and rng.random() < 0.85:
        start, stop = spans[rng.integers(len(spans))]
        return above_the_line(leads[start:stop]) * rng.choice([1, 1, 1, -1])
    phase = np.linspace(0, np.pi, rng.integers(13, 20))[:, None]
    shape = np.sin(phase) ** 2 * (1 + rng.normal(0, 0.7, 2) * np.cos(phase))
    return shape * rng.choice([-1, 1], 2) * log_uniforms(rng, 0.03, 0.2, (2,))


def _lay_p_wave(leads: Floats, targets: Array, wave: Floats, start: int) -> None:
    if 0 <= start <= len(leads) - len(wave):
        own = slice(start, start + len(wave))
        leads[own] += wave
        is_hidden = (targets[start + 3 : own.stop - 3, QRS] == 1).any() or np.abs(
            wave
        ).max() < _FAINTEST
        targets[own, P] = UNKNOWN
        targets[start + 2 : own.stop - 2, P] = UNKNOWN if is_hidden else 1


def _flutter_turns(samples: int, onsets: Array, rng: Generator) -> Floats:
    """Often a whole number of them from each beat to the next, since every beat follows one."""
    period = rng.uniform(0.18, 0.28) * RATE_HZ
    if len(onsets) < 3 or rng.random() < 0.4:
        return np.arange(samples) / period
    turns = np.cumsum([0, *np.maximum(np.round(np.diff(onsets) / period), 2)])
    ends = turns[[0, -1]] + np.array([-1, 1]) * samples / period
    places = [onsets[0] - samples, *onsets, onsets[-1] + samples]
    return np.interp(np.arange(samples), places, [ends[0], *turns, ends[1]])


def _teeth(turns: Floats, rng: Generator) -> Floats:
    return sawtooth(2 * np.pi * turns[:, None] + rng.uniform(0, 6, 2), 2, rng)
