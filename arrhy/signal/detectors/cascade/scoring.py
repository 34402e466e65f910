"""Step 3: small networks score each candidate: first alone, then twice among its neighbours."""

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.compiling import compiled
from arrhy.signal.detectors.cascade.candidates import SHAPE_AT
from arrhy.signal.detectors.cascade.traces import RATE_HZ

STAGES = 3
HIDDEN = 32
CONTEXT_COLUMNS = (
    "own_logit", "previous_logit", "next_logit",
    "previous_vs_rr", "next_vs_rr", "second_previous_vs_rr", "second_next_vs_rr",
    "previous_distance", "next_distance", "gap_vs_rr", "rr", "rr_scatter",
    "best_weighted_match", "best_match", "mean_correlation", "mean_match",
    "mean_size", "mean_size_difference", "mean_neighbour_logit", "share_of_neighbours",
)  # fmt: skip
N_CONTEXT = len(CONTEXT_COLUMNS)
#: In samples at RATE_HZ: half a second, and an ordinary interval.
_HALF_SECOND, _USUAL_RR = 62, 100
#: A logit this far from zero is final: the later stages do not score it again.
FINAL_LOGIT = 6.5
_NEIGHBOURS = 6
_FAR = 4 * RATE_HZ


@compiled(nogil=True, fastmath=True)
def score_candidates(features: Floats, hidden: Floats, output: Floats) -> Floats:
    """Logits of a network with one ReLU layer, for (features, candidates). Biases come last."""
    logits = np.full(features.shape[1], output[-1], np.float32)
    sums = np.empty(256, np.float32)
    for start in range(0, len(logits), len(sums)):
        block = logits[start : start + len(sums)]
        for unit in range(len(hidden)):
            sums[:] = hidden[unit, -1]
            for row in range(0, len(features), 4):
                a, b, c, d = hidden[unit, row : row + 4]
                p, q = features[row, start:], features[row + 1, start:]
                r, s = features[row + 2, start:], features[row + 3, start:]
                for i in range(len(block)):
                    sums[i] += a * p[i] + b * q[i] + c * r[i] + d * s[i]
            for i in range(len(block)):
                block[i] += output[unit] * max(sums[i], np.float32(0))
    return logits


@compiled(nogil=True, fastmath=True)
def add_context(
    found: Ints, features: Floats, amplitudes: Floats, logits: Floats, uncertain: Ints
) -> Floats:
    """The uncertain candidates' features, then CONTEXT_COLUMNS in their order."""
    beats, own = np.flatnonzero(logits > 0), len(features)
    result = np.zeros((own + N_CONTEXT, len(uncertain)), np.float32)
    near, gaps = np.empty(2 * _NEIGHBOURS, np.int64), np.empty(2 * _NEIGHBOURS, np.int64)
    for column, candidate in enumerate(uncertain):
        result[:own, column] = features[:, candidate]
        place, count, n_gaps = np.searchsorted(beats, candidate), 0, 0
        distances, confidence = np.full(4, _FAR), np.zeros(2, np.float32)
        for side in range(2):
            index, last = (
                (place - 1, candidate)
                if side == 0
                else (place + (logits[candidate] > 0), candidate)
            )
            for rank in range(_NEIGHBOURS):
                if (
                    not 0 <= index < len(beats)
                    or abs(found[beats[index]] - found[candidate]) > 5 * _FAR
                ):
                    break
                other = near[count] = beats[index]
                if rank < 2:
                    distances[2 * rank + side] = min(abs(found[other] - found[candidate]), _FAR)
                if rank:
                    gaps[n_gaps] = abs(found[other] - found[last])
                    n_gaps += 1
                else:
                    confidence[side] = min(logits[other], FINAL_LOGIT) / FINAL_LOGIT
                count, last, index = count + 1, other, index + 2 * side - 1
        rr = np.median(gaps[:n_gaps]) if n_gaps else RATE_HZ
        context = result[own:, column]
        context[0] = logits[candidate] / FINAL_LOGIT
        context[1:3] = confidence
        for row in range(4):
            context[3 + row] = 2 * (distances[row] - rr) / (distances[row] + rr)
        for side in range(2):
            context[7 + side] = min(distances[side] / _HALF_SECOND, 1.0)
        context[9] = 2 * (distances[0] + distances[1] - rr) / (distances[0] + distances[1] + rr)
        context[10] = (rr - _USUAL_RR) / (rr + _USUAL_RR)
        context[11] = min(np.abs(gaps[:n_gaps] - rr).sum() / (max(n_gaps, 1) * rr), 1.0) * 3
        _compare(candidate, near[:count], features, amplitudes, logits, context[12:])
    return result


@compiled(nogil=True, fastmath=True)
def _compare(
    candidate: int, others: Ints, features: Floats, amplitudes: Floats, logits: Floats, out: Floats
) -> None:
    """How like its neighbouring beats a candidate is: at best, on average, and in size."""
    weights = 0.0
    for other in others:
        product = mine = theirs = np.float32(1)  # the peak itself is 1 in every shape
        for row in range(3, len(SHAPE_AT) - 4):
            a, b = features[row, candidate], features[row, other]
            product, mine, theirs = product + a * b, mine + a * a, theirs + b * b
        likeness = (
            product
            / np.sqrt(mine * theirs)
            * np.sign(amplitudes[candidate])
            * np.sign(amplitudes[other])
        )
        size = (
            abs(amplitudes[candidate]) / (abs(amplitudes[candidate]) + abs(amplitudes[other])) * 4
            - 2
        )
        weight = min(logits[other], FINAL_LOGIT) / FINAL_LOGIT
        match = max(likeness, 0.0) ** 4 * max(1 - abs(size), 0.0)
        out[0], out[1] = max(out[0], match * weight), max(out[1], match)
        out[2] += weight * likeness
        out[3] += weight * match
        out[4] += weight * size
        out[5] += weight * abs(size)
        weights += weight
    out[2:6] /= weights + 1e-3
    out[6], out[7] = weights / (len(others) + 1e-3), len(others) / (2 * _NEIGHBOURS)


@compiled(nogil=True)
def suppress_non_maxima(times: Ints, logits: Floats, refractory: int) -> Ints:
    """The indices of positive logits; of two within the refractory period, the higher."""
    kept, count = np.empty(len(times), np.int64), 0
    for index in np.flatnonzero(logits > 0):
        if count and times[index] - times[kept[count - 1]] < refractory:
            if logits[index] > logits[kept[count - 1]]:
                kept[count - 1] = index
        else:
            kept[count] = index
            count += 1
    return kept[:count]
