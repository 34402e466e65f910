"""The sampling rate and the gaps of a table, from its time column."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.errors import RecordError
from arrhy.records.formats.text_tables.cells import DAY_S
from arrhy.records.formats.text_tables.layout import Column

_TIME_NAME = re.compile(
    r"time|zeit|temps|tiempo|tempo|elapsed|date|epoch|stamp|^(t|ts|x)(\b|_)|^(m|u|µ|n|milli|micro)?(s|secs?|seconds?)$"
)
_COUNTER_NAME = re.compile(
    r"^(sample|index|idx|row|unnamed|count|frame|packet|seq|#|(n|i|id|no|nr|n?seq)\b\.?$)"
)
_PREFIXES = {
    "": 1.0,
    "m": 1e-3,
    "milli": 1e-3,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "micro": 1e-6,
    "n": 1e-9,
    "nano": 1e-9,
}
#: Without a stated unit, the one that puts the rate in this range is taken: at most one can.
_INFERRED_HZ = (50.0, 4000.0)
_BLOCK_ROWS = 1_000_000
#: As the logarithm of a ratio: how far off a jittery clock may be from a rate that is known.
_JITTERY_ERROR = 0.4
_LATEST_PACKET_S = 2.0


@dataclass(frozen=True)
class Timeline:
    """Row `rows[i]` is sample `samples[i]`, and the rows after it follow without a gap."""

    fs: float
    rows: Ints
    samples: Ints

    @classmethod
    def unbroken(cls, fs: float) -> "Timeline":
        return cls(fs, np.zeros(1, np.int64), np.zeros(1, np.int64))


def is_named_time(column: Column) -> bool:
    return column.is_clock or bool(_TIME_NAME.search(column.name.lower()) or _seconds_per(column))


def is_named_counter(column: Column) -> bool:
    return bool(_COUNTER_NAME.search(column.name.lower())) and not _seconds_per(column)


def counts_rows(values: Floats) -> bool:
    """Whether a column mostly goes up by one, as a counter does even if it wraps around."""
    return len(values) > 3 and bool(np.mean(np.diff(values) == 1) > 0.8)


def only_rises(values: Floats) -> bool:
    """Whether a column runs like a clock or a counter, and so is no signal."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.count_nonzero(steps > 0) > 3 and np.mean(steps < 0) < 0.002)


def read_timeline(
    column: Column, times: Callable[[int, int], Floats], n_rows: int, fs: float | None = None
) -> Timeline | None:
    """None where the column could just as well be counting rows.

    `fs` is a rate that is known otherwise. A jittery clock then only shows where the gaps are.
    """
    head = _unwrapped(_filled(times(0, _BLOCK_ROWS)), column)
    step, gap_above = _pace(head)
    if not step > 0:
        return None
    unit_s = 1.0 if column.is_clock else _seconds_per(column) or _inferred_unit(step, head[0])
    if not unit_s:
        return None
    if fs and not gap_above and abs(np.log(step * unit_s * fs)) < _JITTERY_ERROR:
        return _by_known_rate(column, times, n_rows, unit_s, fs)
    gap_rows, gap_lengths, span = [], [], 0.0
    for start in range(0, n_rows - 1, _BLOCK_ROWS):
        block = _unwrapped(_filled(times(start, start + _BLOCK_ROWS + 1)), column)
        steps = np.diff(block)
        if len(back := np.flatnonzero(steps * unit_s < -0.25)):
            raise RecordError(
                f"its time column goes back by {-steps[back[0]] * unit_s:g} s at data row "
                f"{start + back[0] + 2:,}; sort the rows or split the file"
            )
        gaps = np.flatnonzero(steps > gap_above) if gap_above else _gaps(block, step)
        gap_rows.append(start + gaps + 1)
        gap_lengths.append(steps[gaps])
        span += block[-1] - block[0]
    rows, lengths = np.concatenate(gap_rows), np.concatenate(gap_lengths)
    even_s = (span - lengths.sum()) * unit_s
    tick_s = float(np.median(np.diff(np.unique(head[:50_000])))) * unit_s
    # With one time a packet, a gap's step includes the packet before it.
    packet = tick_s / unit_s / step if not gap_above and np.median(np.diff(head)) == 0 else 1
    measured = 1 / (step * unit_s) if packet > 3 else (n_rows - 1 - len(rows)) / even_s
    measured = _rounded(measured, min(tick_s / even_s, 0.004 if packet > 3 else 1))
    missing = np.round(lengths * unit_s * measured - (packet if packet > 3 else 1))
    missing = np.clip(missing, 0, 2**50).astype(np.int64)
    return Timeline(measured, np.append(0, rows), np.append(0, rows + np.cumsum(missing)))


def _by_known_rate(
    column: Column, times: Callable[[int, int], Floats], n_rows: int, unit_s: float, fs: float
) -> Timeline:
    """Rows are missing where the clock gets ahead of them, and does not just catch up."""
    rows, missing, reach = [0], [0], round(2 * fs)
    for start in range(0, n_rows - 1, _BLOCK_ROWS):
        block = _unwrapped(_filled(times(start, start + _BLOCK_ROWS + 1)), column) * unit_s
        ahead = block - block[0] - np.arange(len(block)) / fs
        ticks = np.diff(block)[np.diff(block) > 0]
        least_s = max(0.1, 1.5 * float(np.percentile(ticks, 50))) if len(ticks) else np.inf
        for row in np.flatnonzero(np.diff(ahead) > least_s) + 1:
            lost_s = ahead[row : row + reach].min() - ahead[max(row - reach, 0) : row].min()
            # Near an end, a late packet has had no time to catch up.
            is_gap = lost_s > (least_s if reach <= row <= len(block) - reach else _LATEST_PACKET_S)
            is_new = len(rows) == 1 or start + row - rows[-1] > reach
            if is_gap and is_new and lost_s < 1.5 * (ahead[row] - ahead[row - 1]):
                rows.append(start + int(row))
                missing.append(min(round(lost_s * fs), 2**50))
    return Timeline(fs, np.array(rows), np.array(rows) + np.cumsum(missing))


def _pace(times: Floats) -> tuple[float, float | None]:
    """The step between rows; and, for a steady clock, the step above which rows are missing."""
    steps = np.diff(times)
    if not len(steps):
        return 0.0, None
    usual = float(np.median(steps))
    if usual > 0 and np.mean(steps < 0.45 * usual) < 0.001:
        # A clock that rounds to about one step often shows two, with nothing missing.
        doubles = np.mean((steps > 1.5 * usual) & (steps < 2.6 * usual)) > 0.1
        limit = (2.6 if doubles else 1.55) * usual
        return float(steps[steps <= limit].mean()), limit
    # One time a packet: only a packet's first row is at the time that it shows.
    firsts = (
        np.flatnonzero(steps > 0.45 * np.mean(np.sort(steps)[: -max(1, len(steps) // 200)])) + 1
    )
    if 8 <= len(firsts) < len(times) / 3:
        lag = max(1, min(len(firsts) // 4, 100))
        spans = (times[firsts[lag:]] - times[firsts[:-lag]]) / (firsts[lag:] - firsts[:-lag])
        return float(np.median(spans)), None
    lag = max(1, min(len(times) // 4, 2000))
    return float(np.median(times[lag:] - times[:-lag])) / lag, None


def _seconds_per(column: Column) -> float | None:
    name = column.name.lower()
    for text in (column.unit.lower(), re.sub(r"^(timestamp|time|t)(?!s$)_?", "", name)):
        if text in ("min", "minutes"):
            return 60.0
        match = re.fullmatch(r"(\w*?)(s|secs?|seconds?)", text)
        if match and match[1] in _PREFIXES:
            return _PREFIXES[match[1]]
    return None


def _inferred_unit(step: float, first: float) -> float | None:
    if abs(step - 1) < 1e-3 and first < 1e11:  # rows, or milliseconds at 1 kHz: nothing tells
        return None
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if 0.999 * _INFERRED_HZ[0] <= 1 / (step * unit_s) <= _INFERRED_HZ[1]:
            return unit_s
    return None


def _filled(times: Floats) -> Floats:
    """Empty cells get the time of their place between their neighbours."""
    known = np.flatnonzero(np.isfinite(times))
    if len(known) == len(times):
        return times
    if len(known) < 2:
        raise RecordError("its time column is empty over a long stretch; drop it and give --fs")
    rows, step = (
        np.arange(len(times)),
        (times[known[-1]] - times[known[0]]) / (known[-1] - known[0]),
    )
    return np.interp(rows, known, times[known] - known * step) + rows * step


def _unwrapped(times: Floats, column: Column) -> Floats:
    """A clock starts again at midnight, and one without hours starts again every hour."""
    if not column.is_clock:
        return times
    steps = np.diff(times, prepend=times[:1])
    return times + np.cumsum(
        np.select([steps < -DAY_S / 2, np.abs(steps + 3600) < 2], [DAY_S, 3600], 0)
    )


def _gaps(times: Floats, step: float) -> Ints:
    """The steps after which the clock stays ahead. Rounding and jitter catch up again."""
    steps = np.diff(times)
    usual = max(step, float(np.median(steps[steps > 0]))) if (steps > 0).any() else step
    long = np.flatnonzero(steps > 1.5 * usual)
    reach = int(max(64, 4 * usual / step))
    ahead = np.append(0, np.cumsum(times - times[0] - step * np.arange(len(times))))
    low, high = np.maximum(long + 1 - reach, 0), np.minimum(long + 1 + reach, len(times))
    jump = (ahead[high] - ahead[long + 1]) / (high - long - 1) - (ahead[long + 1] - ahead[low]) / (
        long + 1 - low
    )
    return long[jump > 0.6 * (steps[long] - step)]


def _rounded(fs: float, uncertainty: float) -> float:
    """A whole number of hertz, if the times are too coarse to say otherwise."""
    return float(round(fs)) if abs(fs - round(fs)) <= fs * max(uncertainty, 1e-5) else fs
