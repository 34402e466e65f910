"""Reading EDF, EDF+ and BDF in stretches.

The libraries for it refuse a discontinuous EDF+ file or close its gaps, which would invent
heartbeats' timing. The patient and recording fields of the header are never read.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.errors import RecordError
from arrhy.base.spans import at_least
from arrhy.records.formats.rates import main_recording
from arrhy.records.recording import (
    NO_OPTIONS,
    Event,
    Options,
    Recording,
    check_signal_count,
    in_volts,
    millivolts_per,
)

_FIELD_WIDTHS = {
    "label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8,
    "digital_low": 8, "digital_high": 8, "filters": 80, "samples": 8, "reserved": 32,
}  # fmt: skip
#: An annotation starts with its time, and perhaps its duration.
_ONSET = rb"([+-]\d{1,10}(?:\.\d*)?)(?:\x15[\d.]*)?\x14"


@dataclass(frozen=True)
class _Channel:
    label: str
    #: Samples in a data record, and the byte at which they begin in it.
    samples: int
    offset: int
    gain: float
    zero: float
    #: Empty if its range is of no use.
    unit: str

    @property
    def is_annotation(self) -> bool:
        return self.label.endswith("DF Annotations")


@dataclass(frozen=True)
class _Data:
    path: Path
    header_bytes: int
    record_bytes: int
    sample_bytes: int
    channels: Sequence[_Channel]
    #: The first sample of each data record.
    onsets: Ints

    def load(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        size = self.channels[0].samples
        first, last = np.searchsorted(self.onsets, [start - size + 1, stop])
        raw = np.fromfile(
            self.path,
            np.uint8,
            count=(last - first) * self.record_bytes,
            offset=self.header_bytes + first * self.record_bytes,
        ).reshape(last - first, self.record_bytes)
        places = (self.onsets[first:last, None] - start + np.arange(size)).ravel()
        wanted = (places >= 0) & (places < stop - start)
        signal = np.full((stop - start, len(channels)), np.nan, np.float32)
        for column, channel in enumerate(self.channels[index] for index in channels):
            own = raw[:, channel.offset : channel.offset + size * self.sample_bytes]
            digits = np.ascontiguousarray(own).reshape(-1, self.sample_bytes)
            if self.sample_bytes == 2:
                values = digits.view("<i2")[:, 0]
            else:
                values = np.pad(digits, ((0, 0), (1, 0))).view("<i4")[:, 0] >> 8
            signal[places[wanted], column] = values[wanted] * channel.gain + channel.zero
        return signal

    def events(self, channels: Sequence[_Channel], count: int) -> list[Event]:
        """From EDF+'s lists of annotations. The first list of all gives the first sample's time."""
        if not (channels and count):
            return []
        records = np.memmap(self.path, np.uint8, "r", self.header_bytes, (count, self.record_bytes))
        columns = (
            records[:, c.offset : c.offset + c.samples * self.sample_bytes] for c in channels
        )
        text = b"\0".join(np.pad(own, ((0, 0), (0, 1))).tobytes() for own in columns)
        first = re.match(_ONSET, text)
        start_s = float(first[1]) if first else 0
        return [
            Event(float(onset) - start_s, _text(note))
            for onset, notes in re.findall(
                rb"(?<![^\0])" + _ONSET + rb"(\x14?[^\0\x14][^\0]*)", text
            )
            for note in notes.split(b"\x14")
        ]


def open_edf(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """The channels that share the rate of the main ECG lead, or of the first one asked for."""
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256 or not (head[:8].strip() == b"0" or head.startswith(b"\xffBIOSEMI")):
            raise RecordError("it is not an EDF file: it does not begin with an EDF header")
        n_channels = int(_number(head[252:256], "number of signals"))
        check_signal_count(n_channels)
        fields = file.read(256 * max(n_channels, 0))
    if n_channels < 1 or len(fields) < 256 * n_channels:
        raise RecordError("its EDF header is truncated, or lists no signals")
    sample_bytes = 3 if head[0] == 0xFF else 2
    channels = _parse_channels(fields, n_channels, sample_bytes)
    by_rate = defaultdict(list)
    for channel in (each for each in channels if each.samples and not each.is_annotation):
        by_rate[channel.samples].append(channel)
    if not by_rate:
        raise RecordError("it holds annotations, and no signal")
    record_s = _number(head[244:252], "duration of a data record")
    if record_s <= 0:
        raise RecordError("its EDF header gives data records no duration")

    header_bytes = 256 + len(fields)
    record_bytes = sample_bytes * sum(channel.samples for channel in channels)
    count, rest = divmod(path.stat().st_size - header_bytes, record_bytes)
    warnings = _count_warnings(_number_or(head[236:244], -1), count, rest, record_s)
    onsets_s = np.arange(count) * record_s
    if head[195:197] == b"+D" and count:
        onsets_s = _onsets_s(path, channels, header_bytes, record_bytes, count)
    recordings = []
    for samples, kept in by_rate.items():
        onsets = np.round(onsets_s * samples / record_s).astype(np.int64)
        data = _Data(path, header_bytes, record_bytes, sample_bytes, kept, onsets)
        recordings.append(
            Recording(
                path.stem,
                samples / record_s,
                tuple(channel.label for channel in kept),
                int(onsets[-1]) + samples if count else 0,
                data.load,
                warnings=warnings,
                start=_start(head[168:184]),
                calibrated=in_volts(channel.unit for channel in kept),
                gaps=at_least(np.column_stack([onsets[:-1] + samples, onsets[1:]]), 1),
                read_events=partial(
                    data.events, [each for each in channels if each.is_annotation], count
                ),
            )
        )
    return main_recording(recordings, options.leads)


def _count_warnings(promised: float, held: int, rest: int, record_s: float) -> tuple[str, ...]:
    """A recorder that is stopped without warning leaves its count stale, or its last record cut."""
    if promised > 0 and not held:
        raise RecordError(f"it is truncated: it holds none of its {promised:,.0f} data records")
    if promised >= 0 and promised != held:
        return (
            f"Its header promises {promised:,.0f} data records, and it holds {held:,}"
            f"{', so it is truncated' * (promised > held)}. "
            f"The {held * record_s:,g} s that are there were read.",
        )
    return ("Its last data record is cut short, and was left out.",) if rest else ()


def _start(field: bytes) -> datetime | None:
    numbers = [int(number) for number in re.findall(rb"\d\d", field)]
    if len(numbers) != 6:
        return None
    day, month, year, hour, minute, second = numbers
    try:  # the format's two-digit years run from 1985
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
    if (day, month, year) != (1, 1, 85):
        return start
    # That day is how the format hides a date, and its midnight a time.
    return start.replace(year=1) if hour or minute or second else None


def _parse_channels(fields: bytes, count: int, sample_bytes: int) -> list[_Channel]:
    columns, at = {}, 0
    for name, width in _FIELD_WIDTHS.items():
        columns[name] = [fields[at + i * width : at + (i + 1) * width] for i in range(count)]
        at += width * count
    channels, offset = [], 0
    for i in range(count):
        samples = _number(columns["samples"][i], f"length of signal {i + 1}")
        if not 0 <= samples < 10**8:
            raise RecordError(f"its EDF header gives signal {i + 1} a length of {samples:g}")
        low, high, digital_low, digital_high = (
            _number_or(columns[name][i], math.nan)
            for name in ("low", "high", "digital_low", "digital_high")
        )
        scale = millivolts_per(unit := _text(columns["unit"][i]))
        gain = scale * (high - low) / ((digital_high - digital_low) or 1)
        zero = scale * low - gain * digital_low
        if not (1e-20 < abs(gain) < 1e20 and abs(zero) < 1e20):
            gain, zero, unit = 1.0, 0.0, ""  # the digital values are the signal
        label = _text(columns["label"][i]) or f"signal {i}"
        channels.append(_Channel(label, int(samples), offset, gain, zero, unit))
        offset += int(samples) * sample_bytes
    return channels


def _onsets_s(
    path: Path,
    channels: Sequence[_Channel],
    header_bytes: int,
    record_bytes: int,
    count: int,
) -> Floats:
    """In EDF+D, each data record's annotations begin with its own time."""
    clock = next((channel for channel in channels if channel.is_annotation), None)
    times_s = []
    with path.open("rb", buffering=0) as file:
        for record in range(count):
            file.seek(header_bytes + record * record_bytes + (clock.offset if clock else 0))
            if not clock or not (time := re.match(rb"[+-]\d{1,10}(\.\d*)?(?=\x14)", file.read(40))):
                raise RecordError(f"it is discontinuous, and data record {record + 1} has no time")
            times_s.append(float(time[0]))
    if (np.diff(times_s) <= 0).any():
        raise RecordError("the times of its data records do not increase")
    return np.array(times_s) - times_s[0]


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(field: bytes, what: str) -> float:
    if math.isnan(number := _number_or(field, math.nan)):
        raise RecordError(f"its EDF header is damaged: the {what} is not a number")
    return number


def _number_or(field: bytes, default: float) -> float:
    try:
        number = float(_text(field).replace(",", "."))
    except ValueError:
        return default
    return number if math.isfinite(number) else default
