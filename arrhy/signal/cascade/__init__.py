"""The default beat detector: generous candidates, judged by a cascade of three tiny networks.

The weights come from `benchmarks/train_detector.py`.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from safetensors import numpy as safetensors

from arrhy.arrays import Floats, Ints
from arrhy.signal.cascade.candidates import describe_candidates, find_candidates, place_peaks
from arrhy.signal.cascade.judges import STAGES, SURE, add_context, judge, keep_apart
from arrhy.signal.cascade.traces import PAD, RATE_HZ, Traces, make_traces

SHORTEST_S = 1.0
#: A logit above this is a beat beyond reasonable doubt.
CONFIDENT = 4.0
_REFRACTORY = 25  # 200 ms
_SAME_BEAT = 15
_DOUBT_SPAN = 3 * RATE_HZ
_ABSENT_LOGIT = -4.0


@dataclass(frozen=True)
class Verdicts:
    """One lead's candidates, at the traces' rate, and the logit of each being a beat."""

    lead: Floats
    traces: Traces
    found: Ints
    logits: Floats


def detect(signal: Floats, fs: float) -> Ints:
    """R peaks of (samples, leads), from its first two leads together."""
    if len(signal) <= SHORTEST_S * fs:
        return np.empty(0, np.int64)
    leads = [judge_lead(lead, fs) for lead in signal.T[:2]]
    leads = [lead for lead in leads if len(lead.found)]
    if not leads:
        return np.empty(0, np.int64)
    chosen = (
        [keep_apart(leads[0].found, leads[0].logits, _REFRACTORY)]
        if len(leads) == 1
        else _fuse(*leads)
    )
    peaks = [
        place_peaks(v.lead, fs, v.traces, v.found[own])
        for v, own in zip(leads, chosen, strict=True)
    ]
    return np.unique(np.concatenate(peaks))


def sure_beats(lead: Floats, fs: float) -> Floats:
    """The times, in seconds, of the beats that leave no doubt in this lead alone."""
    verdicts = judge_lead(lead, fs)
    return (verdicts.found[verdicts.logits > CONFIDENT] - PAD) / RATE_HZ


def judge_lead(lead: Floats, fs: float) -> Verdicts:
    weights = _shipped_weights()
    lead = np.require(lead, np.float64, ["C", "W"])  # one type, so that each loop is compiled once
    traces = make_traces(lead, float(fs))
    found = find_candidates(traces)
    features, amplitudes = describe_candidates(traces, found)
    logits = judge(features, weights["hidden0"], weights["output0"])
    doubted = np.flatnonzero(np.abs(logits) < SURE)
    for stage in range(1, STAGES):
        inputs = add_context(found, features, amplitudes, logits, doubted)
        logits[doubted] = judge(inputs, weights[f"hidden{stage}"], weights[f"output{stage}"])
    return Verdicts(lead, traces, found, logits)


@cache
def _shipped_weights() -> dict[str, Floats]:
    return safetensors.load(files("arrhy").joinpath("shipped", "detector.safetensors").read_bytes())


def _fuse(first: Verdicts, second: Verdicts) -> list[Ints]:
    """Each lead's share of the beats. A lead's say shrinks where its own verdicts are in doubt."""
    times = np.concatenate([first.found, second.found])
    votes, says = zip(*(_opinion(lead, times) for lead in (first, second)), strict=True)
    own = np.concatenate([first.logits, second.logits])
    score = (votes[0] * says[0] + votes[1] * says[1]) / (says[0] + says[1] + 1e-9)
    # A beat is marked in the first lead whenever that lead sees it, so marks stay comparable.
    is_second = np.arange(len(times)) >= len(first.found)
    yields = np.where(is_second, votes[0] > -1, own <= -1) | (
        own < np.where(is_second, votes[1], votes[0])
    )
    order = np.argsort(times, kind="stable")
    kept = order[
        keep_apart(times[order], np.where(yields, -1, score)[order].astype(np.float32), _REFRACTORY)
    ]
    return [kept[~is_second[kept]], kept[is_second[kept]] - len(first.found)]


def _opinion(lead: Verdicts, times: Ints) -> tuple[Floats, Floats]:
    """A lead's best logit near each time, and how much it is worth there."""
    vote = np.full(len(times), -np.inf, np.float32)
    first = np.searchsorted(lead.found, times - _SAME_BEAT)
    for step in range(3):
        index = np.minimum(first + step, len(lead.found) - 1)
        near = np.abs(lead.found[index] - times) <= _SAME_BEAT
        vote = np.where(near, np.maximum(vote, lead.logits[index]), vote)
    chance = 1 / (1 + np.exp(-np.clip(lead.logits, -30, 30).astype(np.float64)))
    low, high = (np.searchsorted(lead.found, times + side * _DOUBT_SPAN) for side in (-1, 1))
    doubt, beats = (np.append(0, np.cumsum(v)) for v in (chance * (1 - chance), chance))
    seen = beats[high] - beats[low]
    say = np.minimum(seen / 3, 1) ** 2 / (0.01 + (doubt[high] - doubt[low]) / (seen + 0.1))
    return np.where(np.isinf(vote), _ABSENT_LOGIT, vote), (say + 1e-3) * lead.traces.usable[
        times.clip(PAD, None)
    ]
