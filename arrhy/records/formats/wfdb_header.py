"""WFDB headers, as recorders and scripts really write them.

wfdb's own parser refuses a header for fields that we never use, such as a date in another style,
reads 3.6e2 as 3.6 and µV as V, and needs pandas.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from arrhy.base.errors import RecordError
from arrhy.base.text import decode_text
from arrhy.records.recording import check_signal_count

LARGEST_BYTES = 20 * 10**6
NO_FILE = "~"
#: What the format says to assume where a header is silent.
_DEFAULT_RATE_HZ, _DEFAULT_GAIN = 250.0, 200.0
_NUMBER = r"[+-]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?"
_STORAGE = re.compile(r"(\d{1,3})(?:x(\d{1,6}))?(?::(\d{1,9}))?(?:\+(\d{1,15}))?", re.ASCII)
_SCALE = re.compile(rf"({_NUMBER})?(?:\(({_NUMBER})\))?(?:/(.*))?", re.ASCII)


@dataclass(frozen=True)
class Signal:
    """One signal line. A physical value is (digital - `baseline`) / `gain`, in `unit`."""

    name: str
    file: str
    format: int
    samples_a_frame: int
    skew_frames: int
    offset: int
    gain: float
    baseline: float
    unit: str
    first_value: int
    #: If not, `gain` is only the format's default.
    has_gain: bool = True


@dataclass(frozen=True)
class Header:
    """A record has either signals, or segments: each a header's name and its frames."""

    frame_hz: float
    #: 0 where the header does not say.
    n_frames: int
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]
    comments: tuple[str, ...]
    start: datetime | None

    @property
    def files(self) -> list[str]:
        """The signal files, or segment headers, that it names. All lie beside it."""
        names = [signal.file for signal in self.signals] + [name for name, _ in self.segments]
        return [name for name in dict.fromkeys(names) if name != NO_FILE]


def read_header(path: Path) -> Header:
    """Read a `.hea` file."""
    lines = _lines(path)
    rows = [line for line in lines if not line.startswith("#")]
    fields = rows[0].split() if rows else []
    if len(fields) < 2 or not re.fullmatch(r"[0-9]{1,6}", fields[1]):
        raise RecordError(f"{path.name} is not a WFDB header")
    check_signal_count(int(fields[1]))
    rate = re.fullmatch(rf"({_NUMBER})(/.*)?", fields[2], re.ASCII) if fields[2:] else None
    frame_hz = _number(rate[1]) if rate else _DEFAULT_RATE_HZ
    if fields[2:] and not (rate and frame_hz > 0):
        raise RecordError(f"{path.name} gives a sampling rate of {fields[2][:20]}")
    n_frames = _count(fields[3], "length", path) if fields[3:] else 0
    # A name may also hold a folder, and data/100 is no record of 100 segments.
    parts = re.fullmatch(r".*/([0-9]{1,7})", fields[0])
    has_segments = parts and not (rows[1:] and "." in Path(rows[1].split()[0]).name)
    count, kind = (
        (int(parts[1]), "segments") if parts and has_segments else (int(fields[1]), "signals")
    )
    if len(listed := rows[1 : count + 1]) < count:
        raise RecordError(f"{path.name} promises {count} {kind} but lists {len(listed)}")
    return Header(
        frame_hz,
        n_frames,
        () if has_segments else tuple(_signal(row, n, path) for n, row in enumerate(listed)),
        tuple(_segment(row, path) for row in listed) if has_segments else (),
        tuple(_comments(lines)),
        _start(fields[4:]),
    )


def header_comments(path: Path) -> list[str]:
    return _comments(_lines(path))


def _lines(path: Path) -> list[str]:
    try:
        if path.stat().st_size > LARGEST_BYTES:
            raise RecordError(f"{path.name} is over {LARGEST_BYTES // 10**6} MB: it is no header")
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise RecordError(f"cannot read {path}: {error.strerror}") from error
    return [line for line in map(str.strip, text.split("\n")) if line]


def _comments(lines: list[str]) -> list[str]:
    return [line.lstrip("# \t") for line in lines if line.startswith("#")]


def _signal(row: str, number: int, path: Path) -> Signal:
    file, *fields = row.split()
    storage = _STORAGE.fullmatch(fields[0]) if fields else None
    scale = _SCALE.fullmatch(fields[1]) if fields[1:] else None
    if not storage:
        raise RecordError(f"{path.name} gives signal {number + 1} no storage format")
    # Resolution, zero, first value, checksum and block size: any may be the last number.
    rest = fields[2 if scale else 1 :]
    numbers: list[float] = []
    if not scale and len(rest) > 1 and re.fullmatch(_NUMBER, rest[1]):
        raise RecordError(f"{path.name} gives signal {number + 1} a gain of {rest[0][:20]}")
    while rest and len(numbers) < 5 and re.fullmatch(rf"{_NUMBER}|nan|None", rest[0], re.ASCII):
        word = rest.pop(0)
        numbers.append(0.0 if word.isalpha() else _number(word))
    zero = numbers[1] if numbers[1:] else 0.0
    gain, baseline, unit = scale.groups() if scale else (None, None, None)
    return Signal(
        name=" ".join(rest) or f"signal {number}",
        file=_beside(file, path),
        format=int(storage[1]),
        samples_a_frame=int(storage[2] or 1) or 1,
        skew_frames=int(storage[3] or 0),
        offset=int(storage[4] or 0),
        gain=_number(gain or "0") or _DEFAULT_GAIN,
        has_gain=bool(_number(gain or "0")),
        baseline=_number(baseline) if baseline else zero,
        unit=unit or "mV",
        first_value=int(numbers[2] if numbers[2:] else zero),
    )


def _segment(row: str, path: Path) -> tuple[str, int]:
    name, *rest = row.split()
    length = _count(rest[0] if rest else "nothing", f"length of segment {name[:40]}", path)
    return name if name == NO_FILE else f"{_beside(name, path)}.hea", length


def _beside(name: str, path: Path) -> str:
    """A folder in the name is where the script that wrote it stood. Only the name is followed."""
    bare = re.split(r"[/\\]", name)[-1]
    if ".." in re.split(r"[/\\]", name) or not re.fullmatch(r"~|[\w-][\w.+()-]{0,200}", bare):
        raise RecordError(f"{path.name} names {name[:60]!r}, which is not a file beside it")
    return bare


def _count(field: str, what: str, path: Path) -> int:
    if not re.fullmatch(_NUMBER, field, re.ASCII) or not 0 <= _number(field) < 2**53:
        raise RecordError(f"{path.name} gives {field[:20]} as the {what}")
    return int(_number(field))


def _number(field: str) -> float:
    return float(field.replace(",", "."))


def _start(fields: list[str]) -> datetime | None:
    """The time of day, on 1 January of the year 1 if the date is missing or in another style."""
    clock = re.fullmatch(r"(\d\d?):(\d\d?):(\d\d?)(\.\d*)?", fields[0]) if fields else None
    date = re.fullmatch(r"(\d\d?)/(\d\d?)/(\d{4})", fields[1]) if fields[1:] else None
    for day, month, year in ([date.groups()] if date else []) + [("1", "1", "1")]:
        with suppress(ValueError):
            if clock:
                hour, minute, second = map(int, clock.groups()[:3])
                return datetime(int(year), int(month), int(day), hour, minute, second)
    return None
