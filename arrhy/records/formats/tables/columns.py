"""What each column of a table is, by its name and its values: the time, a counter or a signal."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError, abridge

MOST_COLUMNS = 256
UNIT = re.compile(
    r"[(\[]?(m|u|µ|μ|n|milli|micro|nano)?(v|volts?|s|secs?|seconds?)[)\]]?"
    r"|[(\[]?(min|adu|adc|counts?|raw|a\.?u\.?|%|bpm|mmhg|g|h+:m+:s+\S*|mm?:ss\S*|-)[)\]]?",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(
    r"time|zeit|temps|tiempo|tempo|elapsed|date|epoch|stamp|^(t|ts)(\b|_)|^(m|u|µ|n|milli|micro)?(s|secs?|seconds?)$"
)
_COUNTER_NAME = re.compile(
    r"^(sample|index|idx|row|unnamed|count|frame|packet|seq|#|(n|i|id|no|nr|n?seq)\b\.?$)"
)
_PREFIXES = {"": 1.0, "m|milli": 1e-3, "[uµμ]|micro": 1e-6, "n|nano": 1e-9}
_SECONDS = {f"({p})(s|secs?|seconds?)": size for p, size in _PREFIXES.items()} | {"min(utes)?": 60}


@dataclass(frozen=True)
class Column:
    index: int
    #: Empty where the file has no header.
    name: str
    unit: str
    is_clock: bool


@dataclass(frozen=True)
class Roles:
    """Places among the columns. Of several that may tell the time, the likeliest is first."""

    clocks: list[int]
    signals: list[int]
    #: It shows lost samples, where the rows have no time, or only that of their packet.
    counter: int | None
    has_named_time: bool


def unit_in(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).rstrip(")] ")
    name = re.sub(r"(?i)\b(m|u|μ|n|milli|micro|nano)[\s_](v|volts?)$", r"\1\2", name)
    last = re.split(r"[\s_/(\[,]+", name)[-1]
    return last if UNIT.fullmatch(last) else ""


def seconds_per(column: Column) -> float | None:
    """The size of its unit, if that is one of time."""
    texts = column.unit.lower(), re.sub(r"^(timestamp|time|t)(?!s$)_?", "", column.name.lower())
    return next((s for t in texts for unit, s in _SECONDS.items() if re.fullmatch(unit, t)), None)


def column_roles(columns: Sequence[Column], rows: Floats, time_column: str | None) -> Roles:
    places = range(len(columns))
    rising = [place for place in places if _only_rises(rows[:100_000, place])]
    named = [place for place in places if _is_named_time(columns[place], place in rising)]
    # The finest first: a clock of whole seconds may stand beside one of milliseconds.
    named.sort(key=lambda place: -len(np.unique(rows[:5000, place])))
    clocks = named + [p for p in rising if p not in named and not _is_named_counter(columns[p])]
    counting = [place for place in places if _counts_rows(rows[:5000, place])]
    if time_column:
        clocks = [] if time_column.lower() == "none" else [_place_of(time_column, columns)]
    signals = [place for place in places if place not in named + rising + counting + clocks]
    is_timed = bool(clocks) and _times_each_row(rows[:, clocks[0]])
    counters = (p for p in counting if _is_named_counter(columns[p]) and not is_timed)
    return Roles(clocks, signals, next(counters, None), bool(set(named) & set(rising)))


def _place_of(name: str, columns: Sequence[Column]) -> int:
    for place, column in enumerate(columns):
        if name.lower() in (column.name.lower(), str(column.index + 1)):
            return place
    names = abridge(column.name or str(column.index + 1) for column in columns)
    raise RecordError(f"it has no column of numbers or times called {name!r}; it has {names}")


def _is_named_time(column: Column, rises: bool) -> bool:
    """By its name alone, `x` could be an acceleration, and `L/s` is a flow."""
    may_be = re.match(r"x(\b|_)", column.name.lower()) or seconds_per(column)
    return column.is_clock or bool(_TIME_NAME.search(column.name.lower()) or (may_be and rises))


def _is_named_counter(column: Column) -> bool:
    return bool(_COUNTER_NAME.search(column.name.lower())) and not seconds_per(column)


def _counts_rows(values: Floats) -> bool:
    """Whether a column mostly goes up by one, as a counter does even if it wraps around."""
    return len(values) > 3 and bool(np.mean(np.diff(values) == 1) > 0.8)


def _only_rises(values: Floats) -> bool:
    """Whether a column runs like a clock or a counter, and so is no signal."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.count_nonzero(steps > 0) > 3 and np.mean(steps < 0) < 0.002)


def _times_each_row(times: Floats) -> bool:
    steps = np.diff(times)
    return len(steps) > 0 and bool(np.mean(np.abs(steps) > 0.45 * np.median(steps).clip(0)) > 0.999)
