"""One model of every time column: a steady rate, lateness that catches up, and losses that do not.

The clock's lead over the rows, which is time - row * step, has a floor. Rounding and late packets
lift it above that floor for a moment. Only a loss lifts the floor itself.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from arrhy.base.arrays import Floats, Ints

#: Some packet comes on time within so many seconds.
CATCHING_UP_S = 10.0
#: A loss is most of a packet, or this long; and on a jittery clock with no packets, the second.
_MOST_OF_A_PACKET, _SURE_LOSS_S, _JITTERY_LOSS_S = 0.6, 0.15, 0.1
#: In choosing between two rates, what a loss costs against the logarithm of each row's jitter.
_COST_OF_A_LOSS = 5.0


class Clock(NamedTuple):
    step_s: float
    #: The rows that follow a loss, and its length.
    gaps: Ints
    lost_s: Floats
    #: The usual lateness, and the usual number of rows from one time to the next.
    jitter_s: float
    packet_rows: float
    #: The number of rows that have a time of their own.
    packets: int
    #: Over the times, within each unbroken run: the sums of 1, row², row * time and residual².
    sums: Floats

    def cost(self, tick_s: float) -> float:
        """No account gains by less jitter than the rounding to the clock's tick leaves."""
        jitter_s = max(self.jitter_s, tick_s / 2)
        return float(self.packets * np.log(jitter_s) + _COST_OF_A_LOSS * len(self.gaps))


def rough_steps(times: Floats) -> list[float]:
    """Guesses at the step from row to row: the mean without the plain gaps, the mean without what
    may be one lost packet, and the median. There is none if the clock stands still."""
    rows = _packet_starts(times)
    sizes, spans = (own[len(own) > 2 :] for own in (np.diff(rows), np.diff(times[rows])))
    if not len(sizes) or not (median := float(np.median(spans / sizes))) > 0:
        return []
    away = np.abs(spans - median * sizes)
    bounds = max(10 * np.median(away), 1.6 * np.median(spans)), 0.6 * np.median(spans)
    usual = [own for bound in bounds if (own := away <= bound).any()]
    means = [float(spans[own].sum() / sizes[own].sum()) for own in usual]
    return list(dict.fromkeys([*means, median]))


def fit_clock(times_s: Floats, steps_s: list[float], is_fixed: bool = False) -> Clock:
    """The simplest account that any of these steps leads to, once it is refined."""
    rows, fits = _packet_starts(times_s), []
    for step_s in steps_s:
        for _ in range(1 if is_fixed else 3):
            fit = _with_step(times_s, rows, step_s)
            step_s = fit.sums[2] / fit.sums[1] if fit.sums[2] > 0 else step_s
            if abs(step_s / fit.step_s - 1) < 1e-6:
                break
        fits.append(fit)
        if not len(fit.gaps) and fit.jitter_s < fit.step_s / 2:
            break
    hundredths = np.unique(np.round(100 * np.diff(times_s[:10_000]) / steps_s[0]))
    tick_s = steps_s[0] * np.diff(hundredths).clip(min=4).min(initial=100) / 100
    return min(fits, key=lambda fit: fit.cost(tick_s))


def _packet_starts(times: Floats) -> Ints:
    """The rows at which the clock moves on. Only those are at the time that they show."""
    steps = np.diff(times).clip(min=0)
    parts = np.array_split(steps, int(np.clip(len(steps) // 500, 1, 15)))
    usual = np.median([(part.sum() - part.max(initial=0)) / max(len(part), 1) for part in parts])
    return np.append(0, np.flatnonzero(steps > 0.45 * usual) + 1)


def _with_step(times_s: Floats, rows: Ints, step_s: float) -> Clock:
    ahead_s, sizes = times_s[rows] - rows * step_s, np.diff(rows, append=len(times_s))
    fewest, size, most = np.percentile(sizes[1:-1] if len(sizes) > 2 else sizes, [10, 50, 90])
    # The first packet may have begun before the recording.
    ahead_s[0] += max(size - sizes[0], 0) * step_s
    reach = max(round(CATCHING_UP_S / step_s / sizes.mean()), 4)
    floor_s = minimum_filter1d(ahead_s, reach, mode="nearest", origin=-(reach // 2))
    late_s = ahead_s - floor_s
    jitter_s = float(np.median(late_s))
    if size > 1:  # packets of many sizes make a clock uncertain, even if it fits them exactly
        jitter_s = max(jitter_s, (most - fewest - 2) * step_s / 2)
    least_s = max(3 * jitter_s, _JITTERY_LOSS_S * (size == 1 and jitter_s > step_s / 2))

    gaps, latest_s = [0], float(late_s.max())
    lost_s: list[float] = []
    rises = np.diff(floor_s) > max(least_s, step_s) / 3
    for at in (np.flatnonzero(rises) + 1).tolist():
        # A clock that keeps only some digits gets coarser as it goes, so its packets grow.
        packet_s = step_s * max(size, sizes[at])
        least = max(least_s, min(_MOST_OF_A_PACKET * packet_s, _SURE_LOSS_S))
        if at > len(rows) - reach:  # there is little left in which to catch up
            least = max(least, 1.5 * late_s[-20 * reach :].max() * (at - len(rows) + reach) / reach)
        if (lost := floor_s[at] - floor_s[max(at - reach, gaps[-1])]) <= least:
            continue
        # The last packets before a loss never catch up, so their lateness looks like a loss too.
        if lost_s and max(lost_s[-1], (rows[at] - rows[gaps[-1]]) * step_s) < latest_s:
            gaps[-1], lost_s[-1] = at, lost_s[-1] + lost
        else:
            gaps.append(at)
            lost_s.append(lost)
    whole_s = np.round(np.array(lost_s) / size / step_s) * size * step_s
    is_whole = np.abs(lost_s - whole_s) < max(3 * jitter_s, 0.1 * size * step_s) * (fewest == most)

    # Only what came on time tells the rate, and not the first packet, whose start is in doubt.
    is_timely = late_s <= 3 * max(jitter_s, step_s)
    is_timely[0] &= size == 1 or len(rows) < 3
    runs = np.searchsorted(gaps, np.flatnonzero(is_timely), "right")
    firsts = np.flatnonzero(np.diff(runs, prepend=0))
    sums = _sums(rows[is_timely], times_s[rows[is_timely]], firsts)
    lost = np.where(is_whole, whole_s, lost_s)
    return Clock(step_s, rows[gaps[1:]], lost, jitter_s, float(size), len(rows), sums)


def _sums(rows: Ints, times_s: Floats, firsts: Ints) -> Floats:
    lengths = np.diff(firsts, append=len(rows))
    x, y = (
        own - np.repeat(np.add.reduceat(own, firsts) / lengths, lengths) for own in (rows, times_s)
    )
    residual = y - x * (x @ y) / max(x @ x, 1)
    return np.array([len(rows), x @ x, x @ y, residual @ residual])
