"""The sampling rate and the gaps of a table, from its time column."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.errors import RecordError
from arrhy.records.formats.tables.clock_steps import (
    is_steady,
    packet_gaps,
    steady_gaps,
    usual_step,
    varies_by_tick,
)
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
#: A clock that goes back by more has restarted. If it does so more often, the rows are out of order.
_BACK_S, _SHORTEST_RUN_S = 0.25, 2.0


@dataclass(frozen=True)
class Timeline:
    """Row `rows[i]` is sample `samples[i]`, and the rows after it follow without a gap."""

    fs: float
    rows: Ints
    samples: Ints
    warnings: tuple[str, ...] = ()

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
    head = _unwrapped(_filled(times(0, _BLOCK_ROWS)), column)
    if not (step := usual_step(head)) > 0:
        return None
    unit_s = 1.0 if column.is_clock else seconds_per(column) or _inferred_unit(step, head[0])
    if not unit_s:
        return None
    step_s, restarts, spans = step * unit_s, 0, np.zeros(2)
    gap_rows: list[Array] = []
    lost_s: list[Array] = []
    steady = is_steady(np.diff(head))
    is_known = bool(fs and not steady and abs(np.log(step_s * fs)) < _JITTERY_ERROR)
    step_s = 1 / fs if fs and is_known else step_s
    for start in range(0, n_rows - 1, _BLOCK_ROWS):
        steps_s = (
            np.diff(_unwrapped(_filled(times(start, start + _BLOCK_ROWS + 1)), column)) * unit_s
        )
        back = np.flatnonzero(steps_s < -_BACK_S)
        if len(soon := back[1:][np.diff(back) * step_s < _SHORTEST_RUN_S]):
            raise RecordError(
                f"its time column goes back by {-steps_s[soon[0]]:g} s at data row "
                f"{start + soon[0] + 2:,}, and just before that too; its rows are out of order"
            )
        steps_s[back], restarts = BREAK_S + step_s, restarts + len(back)
        rows, lost, span = (steady_gaps if steady else packet_gaps)(steps_s, step_s)
        if len(rows) and not steady and not is_known and span.all():
            # The gaps have lengthened the step that found them.
            rows, lost, span = packet_gaps(steps_s, span[1] / span[0])
        gap_rows, lost_s, spans = [*gap_rows, start + rows], [*lost_s, lost], spans + span
    tick_s = float(np.median(np.diff(np.unique(head[:50_000])))) * unit_s
    doubts = []
    if fs and is_known:
        if (extra_s := spans[1] - spans[0] / fs) > max(2 * tick_s, _MOST_DRIFT * spans[1]):
            doubts.append(
                f"Its time column spans {extra_s:,.1f} s more than its rows do at {fs:g} Hz, and does "
                "not show where. If samples were lost, some intervals are too short."
            )
    else:
        if tick_s > _COARSE_S and varies_by_tick(np.diff(head)):
            doubts.append(
                "Its times are too coarse to show a lost packet, so its rate is only the mean. "
                "Give the true one with --fs."
            )
        coarseness = min(
            tick_s * (1 + sum(map(len, gap_rows))) ** 0.5 / spans[1], 1 if steady else 0.004
        )
        fs = _rounded(spans[0] / spans[1], coarseness)
    rows = np.concatenate(gap_rows)
    missing = np.clip(np.round(np.concatenate(lost_s) * fs), 0, 2**50).astype(np.int64)
    skips = (
        f"Its time column shows that {missing.sum() / fs - restarts * BREAK_S:,.3f} s of samples are "
        f"missing. Gaps were kept for them: {len(rows) - restarts:,} in all."
    )
    warnings = [restart_warning(restarts)] * (restarts > 0) + [skips] * (len(rows) > restarts)
    return Timeline(
        fs, np.append(0, rows), np.append(0, rows + np.cumsum(missing)), (*warnings, *doubts)
    )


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
        usual, sizes = 3 * np.median(steps) if len(steps) else 0, [2.0**16, 2.0**24, 2.0**32]
        wraps = np.select([np.abs(steps + size) < usual for size in sizes], sizes, 0)
    return times + np.cumsum(wraps)


def _rounded(fs: float, uncertainty: float) -> float:
    """A whole number of hertz, if the times are too coarse to say otherwise."""
    return float(round(fs)) if abs(fs - round(fs)) <= fs * max(uncertainty, 1e-5) else fs
