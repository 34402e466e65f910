"""The default beat detector: many candidates, scored by a cascade of three tiny networks.

The weights come from `arrhy.training.detector`.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from safetensors import numpy as safetensors

from arrhy.base.arrays import Floats, Ints
from arrhy.base.locations import DETECTOR_WEIGHTS, shipped_folder
from arrhy.signal.detectors.cascade.candidates import (
    describe_candidates,
    find_candidates,
    place_peaks,
)
from arrhy.signal.detectors.cascade.scoring import (
    FINAL_LOGIT,
    STAGES,
    add_context,
    score_candidates,
    suppress_non_maxima,
)
from arrhy.signal.detectors.cascade.traces import PAD, RATE_HZ, Traces, make_traces

SHORTEST_S = 1.0
#: A logit above this is almost surely a beat.
CONFIDENT = 4.0
_REFRACTORY = 25  # 200 ms
_SAME_BEAT = 15  # 120 ms
_WEIGHT_SPAN = 3 * RATE_HZ
_NO_CANDIDATE_LOGIT = -4.0
#: The networks know a P wave by the beat after it, which a gap or the end of the signal can cut off.
#: So there, a wave under this share of the beats' height is no beat.
_P_WAVE_HEIGHT, _PR = 0.3, 25  # 200 ms


@dataclass(frozen=True)
class ScoredCandidates:
    """One lead's candidates, at the traces' rate, and the logit of each being a beat."""

    lead: Floats
    traces: Traces
    found: Ints
    logits: Floats


def detect(signal: Floats, fs: float) -> Ints:
    """R peaks of (samples, leads), from its first two leads together."""
    if len(signal) <= SHORTEST_S * fs:
        return np.empty(0, np.int64)
    leads = [score_lead(lead, fs) for lead in signal.T[:2]]
    leads = [lead for lead in leads if len(lead.found)]
    if not leads:
        return np.empty(0, np.int64)
    chosen = (
        [suppress_non_maxima(leads[0].found, leads[0].logits, _REFRACTORY)]
        if len(leads) == 1
        else _fuse(*leads)
    )
    peaks = [
        place_peaks(v.lead, fs, v.traces, v.found[own])
        for v, own in zip(leads, chosen, strict=True)
    ]
    return np.unique(np.concatenate(peaks))


def score_lead(lead: Floats, fs: float) -> ScoredCandidates:
    weights = _shipped_weights()
    lead = np.require(lead, np.float64, ["C", "W"])  # one type, so that each loop is compiled once
    traces = make_traces(lead, float(fs))
    found = find_candidates(traces)
    features, amplitudes = describe_candidates(traces, found)
    logits = score_candidates(features, weights["hidden0"], weights["output0"])
    uncertain = np.flatnonzero(np.abs(logits) < FINAL_LOGIT)
    for stage in range(1, STAGES):
        inputs = add_context(found, features, amplitudes, logits, uncertain)
        logits[uncertain] = score_candidates(
            inputs, weights[f"hidden{stage}"], weights[f"output{stage}"]
        )
    is_small = traces.envelope[found] < _P_WAVE_HEIGHT * traces.levels[found // RATE_HZ, 0]
    logits[is_small & ~traces.usable[found + _PR]] = _NO_CANDIDATE_LOGIT
    return ScoredCandidates(lead, traces, found, logits)


@cache
def _shipped_weights() -> dict[str, Floats]:
    return safetensors.load((shipped_folder() / DETECTOR_WEIGHTS).read_bytes())


def _fuse(first: ScoredCandidates, second: ScoredCandidates) -> list[Ints]:
    """Each lead's share of the beats. A lead weighs less where its own scores are near zero."""
    times = np.concatenate([first.found, second.found])
    votes, weights = zip(*(_logit_and_weight(lead, times) for lead in (first, second)), strict=True)
    own = np.concatenate([first.logits, second.logits])
    score = (votes[0] * weights[0] + votes[1] * weights[1]) / (weights[0] + weights[1] + 1e-9)
    # A beat is marked in the first lead whenever that lead sees it, so marks stay comparable.
    is_second = np.arange(len(times)) >= len(first.found)
    is_duplicate = np.where(is_second, votes[0] > -1, own <= -1) | (
        own < np.where(is_second, votes[1], votes[0])
    )
    order = np.argsort(times, kind="stable")
    kept = order[
        suppress_non_maxima(
            times[order], np.where(is_duplicate, -1, score)[order].astype(np.float32), _REFRACTORY
        )
    ]
    return [kept[~is_second[kept]], kept[is_second[kept]] - len(first.found)]


def _logit_and_weight(lead: ScoredCandidates, times: Ints) -> tuple[Floats, Floats]:
    """A lead's best logit near each time, and how much it is worth there."""
    vote = np.full(len(times), -np.inf, np.float32)
    first = np.searchsorted(lead.found, times - _SAME_BEAT)
    for step in range(3):
        index = np.minimum(first + step, len(lead.found) - 1)
        near = np.abs(lead.found[index] - times) <= _SAME_BEAT
        vote = np.where(near, np.maximum(vote, lead.logits[index]), vote)
    probability = 1 / (1 + np.exp(-np.clip(lead.logits, -30, 30).astype(np.float64)))
    low, high = (np.searchsorted(lead.found, times + side * _WEIGHT_SPAN) for side in (-1, 1))
    uncertainty, beats = (
        np.append(0, np.cumsum(v)) for v in (probability * (1 - probability), probability)
    )
    seen = beats[high] - beats[low]
    weight = np.minimum(seen / 3, 1) ** 2 / (
        0.01 + (uncertainty[high] - uncertainty[low]) / (seen + 0.1)
    )
    return np.where(np.isinf(vote), _NO_CANDIDATE_LOGIT, vote), (
        weight + 1e-3
    ) * lead.traces.usable[times.clip(PAD, None)]
