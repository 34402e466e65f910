"""A recording, whose samples are read only when they are asked for."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.errors import RecordError
from arrhy.base.spans import NO_SPANS

LOWEST_RATE_HZ = 50.0
HIGHEST_RATE_HZ = 20_000.0
#: The header comment that makes every report of a record say that it is not real.
SIMULATED_COMMENT = "simulated by arrhy"
#: Of a format with a header. A table or an array may have fewer.
MOST_SIGNALS = 1024
_LONGEST_EVENT = 200

_MILLIVOLTS = {"": 1e3, "n": 1e-6, "nano": 1e-6} | dict.fromkeys(
    ("u", "µ", "μ", "micro", "mikro"), 1e-3
)

#: Reads samples `start` to `stop` of the given channels, as (samples, channels).
Loader = Callable[[int, int, Sequence[int]], Floats]


@dataclass(frozen=True, slots=True)
class TableOptions:
    """In place of the guesses about a table's layout."""

    delimiter: str | None = None
    decimal: str | None = None
    #: The lines above the header or, if there is none, above the data.
    skip_rows: int | None = None
    #: A name, a number from 1, or "none".
    time_column: str | None = None
    #: Of an array's channels.
    lead_names: tuple[str, ...] = ()

    def for_key(self) -> dict[str, object]:
        return {name: own for name, own in asdict(self).items() if own or name != "lead_names"}


@dataclass(frozen=True)
class Options:
    """What a user may tell a reader."""

    #: The rate in hertz, for a format that may not state it.
    fs: float | None = None
    #: The wanted leads, for a format whose channels may differ in rate.
    leads: tuple[str, ...] = ()
    table: TableOptions = TableOptions()


NO_OPTIONS = Options()


class Event(NamedTuple):
    """A mark that the recorder or the patient made. Its text may be anything."""

    time_s: float
    text: str


@dataclass(frozen=True)
class Recording:
    """Signals at one rate, `fs` in hertz, one for each name in `leads`."""

    name: str
    fs: float
    leads: tuple[str, ...]
    n_samples: int
    loader: Loader = field(repr=False, compare=False)
    comments: tuple[str, ...] = field(default=(), repr=False)
    #: What was amiss in the file, as sentences.
    warnings: tuple[str, ...] = field(default=(), repr=False)
    #: The local time of the first sample, where the file gives it. The year 1 means no date.
    start: datetime | None = field(default=None, repr=False)
    #: Whether the user can correct its rate.
    takes_rate: bool = field(default=True, repr=False)
    #: The file's channels at other rates.
    other_rates: tuple["Recording", ...] = field(default=(), repr=False)
    #: The channels that are known to be in millivolts.
    calibrated: frozenset[int] = field(default=frozenset(), repr=False)
    #: Spans of samples that the file skips, in time order. There may be other gaps too.
    gaps: Ints = field(default_factory=NO_SPANS.copy, repr=False, compare=False)
    #: Reads the file's event marks. Only a page needs them.
    read_events: Callable[[], Sequence[Event]] = field(default=tuple, repr=False, compare=False)

    def __post_init__(self) -> None:
        """NumPy's numbers differ from Python's in ways that would surface far from the reader."""
        object.__setattr__(self, "fs", float(self.fs))
        object.__setattr__(self, "n_samples", int(self.n_samples))

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs

    def skips(self, start: int, stop: int) -> bool:
        """Whether one of its `gaps` holds all of these samples."""
        return bool(((self.gaps[:, 0] <= start) & (self.gaps[:, 1] >= stop)).any())

    def events(self) -> list[Event]:
        """Those within the recording, in time order, each as one line of limited length."""
        return sorted(
            Event(time_s, "".join(filter(str.isprintable, " ".join(text.split())))[:_LONGEST_EVENT])
            for time_s, text in self.read_events()
            if 0 <= time_s <= self.duration_s and text.strip()
        )

    @property
    def signal(self) -> Floats:
        """Every sample, as (samples, leads): millivolts where the file says, NaN where missing."""
        return self.samples(0, self.n_samples, range(len(self.leads)))

    def samples(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        """A stretch of some channels, clipped to the recording, as (samples, channels)."""
        start, stop = max(int(start), 0), min(int(stop), self.n_samples)
        if stop <= start:
            return np.empty((0, len(channels)), np.float32)
        return np.asarray(self.loader(start, stop, channels), np.float32)


def millivolts_per(unit: str) -> float:
    """The size of a unit of voltage in millivolts; 1 for anything else."""
    prefix = re.fullmatch(r"(.*?)v(olts?)?", unit.strip().lower())
    return _MILLIVOLTS.get(prefix[1], 1.0) if prefix else 1.0


def in_volts(units: Iterable[str]) -> frozenset[int]:
    """The places of those units that `millivolts_per` can turn into millivolts."""
    prefixes = (re.fullmatch(r"(.*?)v(olts?)?", unit.strip().lower()) for unit in units)
    return frozenset(
        place
        for place, found in enumerate(prefixes)
        if found and found[1] in (*_MILLIVOLTS, "m", "milli")
    )


def check_rate(fs: float) -> None:
    """Refuse a sampling rate at which beats cannot be found."""
    if not LOWEST_RATE_HZ <= fs <= HIGHEST_RATE_HZ:
        raise RecordError(
            f"a sampling rate of {fs:g} Hz is outside the {LOWEST_RATE_HZ:g} to "
            f"{HIGHEST_RATE_HZ:,g} Hz that arrhy analyses"
        )


def check_signal_count(count: int) -> None:
    if count > MOST_SIGNALS:
        raise RecordError(f"it has {count:,} channels, and the limit is {MOST_SIGNALS:,}")
