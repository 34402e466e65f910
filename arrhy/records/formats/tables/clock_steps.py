"""The pace of a time column and its gaps, whether each row has a time of its own or each packet."""

import numpy as np

from arrhy.base.arrays import Floats, Ints

#: A late packet has caught up within this time.
_LATEST_PACKET_S = 2.0
#: A clock that ticks slowly, but keeps this close to its rows, shows a loss of the second length.
_PRECISE_S, _LEAST_LOSS_S = 0.005, 0.15


def is_steady(steps: Floats) -> bool:
    """Whether each row has a time of its own. A restart does not count against that."""
    usual = np.median(steps)
    is_short, is_long = (steps < 0.45 * usual) & (steps > -50 * usual), steps > 200 * usual
    return bool(usual > 0 and is_short.mean() < 0.001 and is_long.sum() < 8 + len(steps) / 500)


def _longest_step(steps: Floats) -> float:
    """Of a steady clock. One that rounds to about one step often shows two, with nothing missing."""
    usual = float(np.median(steps))
    doubles = np.mean((steps > 1.5 * usual) & (steps < 2.6 * usual)) > 0.1
    return (2.6 if doubles else 1.55) * usual


def usual_step(times: Floats) -> float:
    """From one row to the next. Over a short way, so that most such ways cross no gap."""
    if not len(steps := np.diff(times)):
        return 0.0
    if is_steady(steps):
        return float(steps[(steps > 0) & (steps <= _longest_step(steps))].mean())
    if len(firsts := _packet_starts(steps)[1:]) < 2:
        return 0.0
    # Where many packets are lost, the others still share the shortest pace, if their clock is exact.
    least, usual = np.percentile(paces := np.diff(times[firsts]) / np.diff(firsts), [2, 30])
    if len(firsts) > 20 and usual - least < 0.01 * usual:
        return float(paces[paces < 1.1 * usual].mean())
    lag = int(np.clip(100 / np.mean(np.diff(firsts)), 1, max(len(firsts) // 4, 1)))
    return float(
        np.median((times[firsts[lag:]] - times[firsts[:-lag]]) / (firsts[lag:] - firsts[:-lag]))
    )


def _packet_starts(steps: Floats) -> Ints:
    """The rows at which the clock moves on. Only those are at the time that they show."""
    parts = np.array_split(steps.clip(min=0), int(np.clip(len(steps) // 500, 1, 15)))
    usual = np.median([np.sort(part)[: max(len(part) - 1, 1)].mean() for part in parts])
    return np.append(0, np.flatnonzero(steps > 0.45 * usual) + 1)


def steady_gaps(steps_s: Floats, step_s: float) -> tuple[Ints, Floats, Floats]:
    """The rows that follow a gap; the seconds lost before each; and the other rows and their time."""
    is_gap = steps_s > _longest_step(steps_s)
    span = np.array([(~is_gap).sum(), steps_s[~is_gap].sum()])
    return np.flatnonzero(is_gap) + 1, steps_s[is_gap] - step_s, span


def packet_gaps(steps_s: Floats, step_s: float) -> tuple[Ints, Floats, Floats]:
    """The same where the clock gets ahead of the rows and stays so. A late packet catches up."""
    firsts, times_s = _packet_starts(steps_s), np.append(0, np.cumsum(steps_s))
    ahead_s, sizes = times_s[firsts] - firsts * step_s, np.diff(firsts)
    if not len(sizes):
        return firsts[:0], ahead_s[:0], np.zeros(2)
    changes_s, packet_s = np.diff(ahead_s), float(np.median(sizes)) * step_s
    # A device's own packets are of one size, and go missing whole, however many of them.
    is_one_size = sizes[-1] > 3 and np.mean(sizes == sizes[-1]) > 0.95
    jitter_s = float(np.percentile(np.abs(changes_s), 35 if is_one_size else 50))
    is_exact = jitter_s < 0.05 * packet_s
    least_s = max(0.6 * packet_s, 6 * jitter_s, 0 if is_exact or is_one_size else 0.1)
    least_s = min(least_s, _LEAST_LOSS_S) if is_one_size and jitter_s < _PRECISE_S else least_s
    reach, gaps, lost_s = max(round(_LATEST_PACKET_S / packet_s), 3), [0], []
    is_even = np.ones(len(sizes), bool)
    for packet in (np.flatnonzero(changes_s > least_s) + 1).tolist():
        before, after = ahead_s[max(packet - reach, gaps[-1]) : packet], ahead_s[packet:][:reach]
        lost = changes_s[packet - 1] if is_exact else after.min() - before.min()
        can_tell = is_exact or len(after) == reach or lost > _LATEST_PACKET_S
        is_even[packet - 1] = after.min() - before.min() <= least_s
        if can_tell and not is_even[packet - 1]:
            gaps.append(packet)
            whole = round(lost / packet_s) * packet_s
            lost_s.append(whole if is_one_size and abs(lost - whole) < 6 * jitter_s else lost)
    is_even[0] &= len(sizes) < 3  # the first packet may have begun before the recording
    span = np.array([sizes[is_even].sum(), np.diff(times_s[firsts])[is_even].sum()])
    return firsts[gaps[1:]], np.array(lost_s), span


def varies_by_tick(steps: Floats) -> bool:
    """Whether the number of rows from one time to the next is uneven."""
    sizes = np.diff(_packet_starts(steps))[1:]
    return len(sizes) > 3 and bool(np.ptp(np.percentile(sizes, [10, 90])) > 0.1 * np.median(sizes))
