"""What the waves say about each beat: its P wave, how that was conducted, and any pacing."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.spans import at_least, merge, runs_of
from arrhy.features.columns import stack_columns
from arrhy.features.ranks import moving_median
from arrhy.features.scaled_leads import RATE_HZ
from arrhy.features.shapes import unit_shapes

#: Those of a beat alone. A number at the end of the others is of beats.
CONDUCTION_COLUMNS = ("p_wave", "pr_vs_usual", "blocked_p_waves", "ventricular_spike")
WAVE_EVIDENCE_COLUMNS = (
    *CONDUCTION_COLUMNS,
    *(f"p_wave_share_{beats}" for beats in (9, 31, 121)),
    "p_wave_share_of_early_beats_31",
    "p_wave_after",
    "p_likeness",
    "p_likeness_9",
    "pr",
    "pr_vs_previous",
    "pr_scatter_9",
    "blocked_p_waves_after",
    "blocked_p_waves_9",
    "pp_vs_usual",
    "pp_scatter_9",
    "rr_vs_pp_9",
    "qrs",
    "qrs_width",
    "qrs_width_vs_usual",
    "atrial_spike",
    "spikes_9",
    *(f"{atria}{beats}" for atria in ("fibrillation", "flutter") for beats in ("", "_9", "_61")),
)
# Factors and offsets in the columns only bring their usual ranges near -1 to 1, for the network.
#: A P wave counts from this probability, and counts in full at this duration.
_POSSIBLE, _FULL_S = 0.25, 0.075
#: From the middle of a P wave to the R peak that it may have caused.
_PR_S = (0.05, 0.55)
_HALF_P = 2 * round(0.075 * RATE_HZ)
_FAR_S = 1e5


class _PWaves(NamedTuple):
    """In time order, between two far ones that have no strength."""

    time_s: Floats
    strength: Floats


def wave_evidence(signal: Floats, peaks: Ints, waves: Floats, ordinary: Floats) -> Floats:
    """(beats, WAVE_EVIDENCE_COLUMNS). `signal` and `peaks` are at twice the rate of `waves`, which
    holds the network's outputs. `ordinary` is near 1 for a beat of the usual shape, else 0."""
    p, qrs, _, spike, fibrillation, flutter = waves
    at, peaks_s, found = peaks // 2, peaks / 2 / RATE_HZ, _p_waves(p)
    width_s = _around(qrs, at, -0.13, 0.13).sum(axis=1) / RATE_HZ
    spikes = [_around(spike, at, *reach).max(axis=1) for reach in ((-0.16, 0.03), (-0.42, -0.16))]
    columns = _conduction(signal, peaks_s, found, ordinary + 0.05) | {
        "qrs": 2 * _around(qrs, at, -0.05, 0.05).max(axis=1) - 2,
        "qrs_width": 25 * (width_s - 0.1),
        "qrs_width_vs_usual": 25 * (width_s - moving_median(width_s, 61)),
        "ventricular_spike": 2 * spikes[0],
        "atrial_spike": 2 * spikes[1],
        "spikes_9": 2 * uniform_filter1d(np.maximum(*spikes), 9),
    }
    for name, output in (("fibrillation", fibrillation), ("flutter", flutter)):
        own = 2 * output.take(at[:, None] - np.arange(8, 48, 8), mode="clip").mean(axis=1)
        columns |= {name: own} | {f"{name}_{n}": uniform_filter1d(own, n) for n in (9, 61)}
    return stack_columns(columns, WAVE_EVIDENCE_COLUMNS)


def _conduction(signal: Floats, peaks_s: Floats, p: _PWaves, weight: Floats) -> dict[str, Floats]:
    rr_s = np.diff(peaks_s, prepend=peaks_s[0] - 0.8)
    own = np.searchsorted(p.time_s, peaks_s - _PR_S[0]) - 1
    pr_s = peaks_s - p.time_s[own]
    strength = p.strength[own] * (pr_s < np.minimum(_PR_S[1], rr_s - _PR_S[0]))
    pr_s, has_p = np.minimum(pr_s, _PR_S[1]), strength > 0
    usual_pr_s = _filled(moving_median(pr_s[has_p], 31), has_p)
    pr_step = np.diff(_filled(pr_s[has_p], has_p), prepend=usual_pr_s[0])
    blocked = np.clip(np.diff(np.cumsum(p.strength)[own], prepend=np.nan) - strength, 0, 3)
    blocked[0] = 0
    is_soon = p.time_s[own + 1] - peaks_s < np.minimum(0.35, np.roll(rr_s, -1) / 2)
    log_pp = np.log(np.clip(np.diff(p.time_s, prepend=-2 * _FAR_S), 0.1, 4))
    usual_pp = moving_median(log_pp[1:-1], 9) if len(log_pp) > 2 else np.zeros(1)
    usual_pp = usual_pp.take(own - 1, mode="clip")
    pp_scatter = moving_median(np.abs(np.diff(log_pp, prepend=0)), 9)[own]
    early = np.clip(10 * (0.92 - rr_s / moving_median(rr_s, 15)), 0, 1) * weight + 0.01
    likeness = _p_likeness(signal, p.time_s[own], strength * weight / (1 + 9 * early)) * has_p
    return {
        "p_wave": 2 * strength - 1,
        **{f"p_wave_share_{n}": 2 * _mean(strength, weight, n) - 1 for n in (9, 31, 121)},
        "p_wave_share_of_early_beats_31": 2 * _mean(strength, early, 31) - 1,
        "p_wave_after": 2 * p.strength[own + 1] * is_soon,
        "p_likeness": 2 * likeness - 1,
        "p_likeness_9": 2 * _mean(likeness, strength + 0.05, 9) - 1,
        "pr": 10 * (pr_s - 0.16) * strength,
        "pr_vs_usual": np.arcsinh(30 * (pr_s - usual_pr_s)) * strength,
        "pr_vs_previous": np.arcsinh(30 * pr_step),
        "pr_scatter_9": np.log(_mean(np.abs(pr_step), strength + 0.01, 9) + 0.005) + 4,
        "blocked_p_waves": 2 * blocked,
        "blocked_p_waves_after": 2 * np.append(blocked[1:], 0),
        "blocked_p_waves_9": 3 * uniform_filter1d(blocked, 9),
        "pp_vs_usual": np.arcsinh(8 * (log_pp[own] - usual_pp)) * strength,
        "pp_scatter_9": np.log(pp_scatter + 0.01) / 2 + 1.5,
        "rr_vs_pp_9": np.clip(2 * (np.log(moving_median(rr_s, 9) + 0.01) - usual_pp), -2, 3),
    }


def _p_waves(probability: Floats) -> _PWaves:
    spans = at_least(merge(runs_of(probability > _POSSIBLE), 2), 3)
    mass = np.add.reduceat(np.append(probability, np.float32(0)), spans.ravel())[::2]
    time_s = (spans.mean(axis=1) - 0.5) / RATE_HZ
    return _PWaves(
        np.r_[-_FAR_S, time_s, _FAR_S], np.pad(np.minimum(mass / RATE_HZ / _FULL_S, 1), 1)
    )


def _p_likeness(signal: Floats, time_s: Floats, weight: Floats) -> Floats:
    """The correlation of each P wave with the usual one. A lead counts by how well its own agree."""
    places = np.round(2 * RATE_HZ * time_s).astype(int)[:, None] + np.arange(-_HALF_P, _HALF_P, 3)
    total, trust = np.zeros(len(places)), 1e-6
    for lead in signal.T:
        parts = lead[np.clip(places, 0, len(lead) - 1)]
        shapes = unit_shapes(parts / (np.abs(parts).max() + 1e-30), detrend=True)
        usual = weight @ shapes / (weight.sum() + 1e-6)
        total, trust = total + shapes @ usual * np.linalg.norm(usual), trust + usual @ usual
    return total / trust


def _around(probability: Floats, at: Ints, from_s: float, to_s: float) -> Floats:
    reach = np.arange(round(from_s * RATE_HZ), round(to_s * RATE_HZ))
    return probability.take(at[:, None] + reach, mode="clip")


def _mean(values: Floats, weight: Floats, beats: int) -> Floats:
    return uniform_filter1d(values * weight, beats) / uniform_filter1d(weight, beats)


def _filled(values: Floats, known: Mask) -> Floats:
    """For every beat, the value of the last one that has any."""
    return values.take(np.cumsum(known) - 1, mode="clip") if len(values) else np.zeros(len(known))
