"""The sampling rate and the gaps of a table, from its time column."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from arrhy.base.arrays import Floats, Ints
from arrhy.base.errors import RecordError
from arrhy.records.formats.tables.clock import CATCHING_UP_S, Clock, fit_clock, rough_steps
from arrhy.records.formats.tables.columns import Column, seconds_per

DAY_S = 86_400
#: Without a stated unit, the one that puts the rate in this range is taken: at most one can.
_INFERRED_HZ = (50.0, 4000.0)
_BLOCK_ROWS = 1_000_000
#: As the logarithm of a ratio: how far off a jittery clock may be from a rate that is known.
_JITTERY_ERROR = 0.4
#: A computer's clock and a recorder's differ by less than this share.
_MOST_DRIFT = 0.01
#: A clock with a longer tick may stamp several packets alike.
_COARSE_S = 0.9
#: The gap that stands for a break of unknown length.
BREAK_S = 1.0
#: A clock has restarted if it goes back by the second, or by the first and not to catch up. If it
#: does so twice within the second, the rows are out of order.
_BACK_S, _SHORTEST_RUN_S = 0.25, 2.0
#: Two rates within this share of each other agree.
AGREEMENT = 0.02


@dataclass(frozen=True)
class Timeline:
    """Row `rows[i]` is sample `samples[i]`, and the rows after it follow without a gap."""

    fs: float
    rows: Ints
    samples: Ints
    warnings: tuple[str, ...] = ()

    def gaps(self) -> Ints:
        starts = self.samples[:-1] + np.diff(self.rows)
        return np.column_stack([starts, self.samples[1:]])

    def pieces(self, start: int, stop: int, n_rows: int) -> Iterator[tuple[range, int]]:
        """The unbroken runs of rows within these samples, each with its first sample."""
        ends = np.append(self.rows[1:], n_rows)
        first, last = np.searchsorted(self.samples, [start, stop], side="right")
        for piece in range(max(first - 1, 0), last):
            shift = int(self.samples[piece] - self.rows[piece])
            if rows := range(max(self.rows[piece], start - shift), min(ends[piece], stop - shift)):
                yield rows, rows.start + shift


def restart_warning(restarts: int) -> str:
    return (
        f"It holds {restarts + 1} blocks, and does not say how long the breaks between them were. "
        f"Each is shown as a gap of {BREAK_S:g} s."
    )


def read_timeline(
    column: Column, times: Callable[[int, int], Floats], n_rows: int, fs: float | None = None
) -> Timeline | None:
    """None where the column could just as well be counting rows.

    `fs` is a rate that is known otherwise. A jittery clock then only shows where the gaps are.
    """
    clocks: list[Clock] = []
    rows: list[Ints] = []
    restarts, is_known = 0, False
    unit_s = 1.0 if column.is_clock else seconds_per(column)
    edges = np.linspace(0, n_rows - 1, 2 + n_rows // _BLOCK_ROWS).astype(int).tolist()
    for start, last in pairwise(edges):
        own = _unwrapped(_filled(times(start, last + 1)), column)
        steps = rough_steps(own)
        if not (steps and (unit_s := unit_s or _inferred_unit(steps[0], own[0]))):
            if clocks:
                raise RecordError(f"its time column stands still from data row {start + 1:,}")
            return None
        steps_s = [step * unit_s for step in steps]
        times_s, breaks = _without_restarts((own - own[0]) * unit_s, steps_s[0], start)
        clock = fit_clock(times_s, steps_s)
        if fs and _yields_to(clock, fs):
            clock, is_known = fit_clock(times_s, [1 / fs], is_fixed=True), True
        clocks, rows, restarts = [*clocks, clock], [*rows, start + clock.gaps], restarts + breaks
    known = fs if is_known else None
    rate, gaps = known or _rate(clocks), np.concatenate(rows)
    lost_s = np.concatenate([clock.lost_s for clock in clocks])
    missing = np.clip(np.round(lost_s * rate), 0, 2**50).astype(np.int64)
    skips = (
        f"Its time column shows that {missing.sum() / rate - restarts * BREAK_S:,.3f} s of samples are "
        f"missing. Gaps were kept for them: {len(gaps) - restarts:,} in all."
    )
    warnings = [restart_warning(restarts)] * (restarts > 0) + [skips] * (len(gaps) > restarts)
    samples = np.append(0, gaps + np.cumsum(missing))
    return Timeline(rate, np.append(0, gaps), samples, (*warnings, *_doubts(clocks, n_rows, known)))


def _yields_to(clock: Clock, fs: float) -> bool:
    """Whether a clock is too rough to overrule a rate that is known."""
    is_jittery = clock.jitter_s > clock.step_s
    allowed = _JITTERY_ERROR if is_jittery else AGREEMENT * (clock.packet_rows > 1)
    return bool(abs(np.log(clock.step_s * fs)) < allowed)


def _rate(clocks: Sequence[Clock]) -> float:
    """A whole number of hertz, if the times are too rough to say otherwise."""
    count, rows, product, residual = np.sum([clock.sums for clock in clocks], axis=0)
    if not product > 0:
        return 1 / clocks[0].step_s
    # Times that are rounded err together, so they are less sure than their number makes them seem.
    fs, error = rows / product, np.sqrt(residual * rows / count) / product
    uncertainty = np.clip(max(4, np.sqrt(count) / 2) * error, 1e-5, 0.004)
    return float(round(fs) if abs(fs - round(fs)) <= fs * uncertainty else fs)


def _doubts(clocks: Sequence[Clock], n_rows: int, known: float | None) -> Iterator[str]:
    fs = _rate(clocks)
    tick_s = max(clock.packet_rows * clock.step_s for clock in clocks)
    strays_s = max(np.sqrt(clock.sums[3] / clock.sums[0]) for clock in clocks)
    rates = [1 / clock.step_s for clock in clocks]
    if known:
        if (extra_s := n_rows / fs - n_rows / known) > max(2 * tick_s, _MOST_DRIFT * n_rows / fs):
            yield (
                f"Its time column spans {extra_s:,.1f} s more than its rows do at {known:g} Hz, "
                "and does not show where. If samples were lost, some intervals are too short."
            )
    elif tick_s > _COARSE_S and any(clock.jitter_s > 0.05 * tick_s for clock in clocks):
        yield (
            "Its times are too coarse to show a lost packet, so its rate is only the mean. "
            "Give the true one with --fs."
        )
    elif strays_s > _COARSE_S / 2 or max(rates) > (1 + AGREEMENT) * min(rates):
        yield (
            f"Its time column does not keep one rate. It was read at the mean, {fs:.4g} Hz, so "
            "its heart rates may be wrong."
        )


def _without_restarts(times_s: Floats, step_s: float, first_row: int) -> tuple[Floats, int]:
    """With a break in place of each, and their number."""
    steps_s = np.diff(times_s)
    if not len(back := np.flatnonzero(steps_s < -_BACK_S)):
        return times_s, 0
    ahead_s, reach = times_s - np.arange(len(times_s)) * step_s, round(CATCHING_UP_S / step_s) | 1
    floor_s = minimum_filter1d(ahead_s, reach, mode="nearest", origin=reach // 2)
    # Late packets at the very start have no floor to catch up with.
    is_under = (ahead_s[back + 1] < floor_s[back] - _BACK_S) & (back * step_s > _SHORTEST_RUN_S)
    back = back[is_under | (steps_s[back] < -_SHORTEST_RUN_S)]
    if len(soon := back[1:][np.diff(back) * step_s < _SHORTEST_RUN_S]):
        raise RecordError(
            f"its time column goes back by {-steps_s[soon[0]]:g} s at data row "
            f"{first_row + soon[0] + 2:,}, and just before that too; its rows are out of order"
        )
    steps_s[back] = BREAK_S + step_s
    return np.append(0, np.cumsum(steps_s)), len(back)


def _inferred_unit(step: float, first: float) -> float | None:
    if abs(step - 1) < 1e-3 and first < 1e11:  # rows, or milliseconds at 1 kHz: nothing tells
        return None
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if 0.999 * _INFERRED_HZ[0] <= 1 / (step * unit_s) <= _INFERRED_HZ[1]:
            return unit_s
    return None


def _filled(times: Floats) -> Floats:
    """Empty cells get the time of their place between their neighbours. Where most are empty, only
    each packet's first row has a time, which its other rows share."""
    known = np.flatnonzero(np.isfinite(times))
    if len(known) == len(times):
        return times
    if len(known) < 2:
        raise RecordError("its time column is empty over a long stretch; drop it and give --fs")
    if len(known) < len(times) / 4:
        return times[known].take(np.cumsum(np.isfinite(times)) - 1, mode="clip")
    rows = np.arange(len(times))
    step = (times[known[-1]] - times[known[0]]) / (known[-1] - known[0])
    return np.interp(rows, known, times[known] - known * step) + rows * step


def _unwrapped(times: Floats, column: Column) -> Floats:
    """A clock starts again at midnight, or without hours every hour; a counter at a power of two."""
    steps = np.diff(times, prepend=times[:1])
    if column.is_clock:
        wraps = np.select([steps < -DAY_S / 2, np.abs(steps + 3600) < 2], [DAY_S, 3600], 0)
    else:
        size = 2.0 ** next((bits for bits in (16, 24) if np.ptp(times) <= 2**bits), 32)
        wraps = size * (np.abs(steps / size + 0.99) <= 0.01)
    return times + np.cumsum(wraps)
