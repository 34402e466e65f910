"""Reading WFDB records, whole or in stretches, each signal at its own rate."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError
from arrhy.base.spans import subtract
from arrhy.records.formats.rates import main_recording
from arrhy.records.formats.wfdb_header import NO_FILE, Header, Signal, read_header
from arrhy.records.formats.wfdb_notes import read_notes
from arrhy.records.formats.wfdb_signals import SignalFile
from arrhy.records.recording import NO_OPTIONS, Options, Recording, in_volts, millivolts_per

#: A file that lacks up to this much lost its last write. One that lacks more is damaged.
_LAST_WRITE_S = 1.0


@dataclass(frozen=True)
class _Segment:
    """The frames `first` to `first + n_frames` of a record."""

    first: int
    n_frames: int
    signals: Sequence[Signal]
    files: dict[str, SignalFile]
    #: For each of the record's signals, its place among this segment's, if it is there.
    places: dict[int, int]


def open_wfdb(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """Open a record by its `.hea` file, after checking that its signal files are whole."""
    header = read_header(path)
    warnings: list[str] = []
    if header.segments:
        signals, segments = _open_segments(path, header)
        n_frames = sum(length for _, length in header.segments)
    else:
        signals, files = header.signals, _open_files(path, header)
        n_frames, warnings = _length(header, files)
        segments = [_Segment(0, n_frames, signals, files, dict(enumerate(range(len(signals)))))]
    if not signals:
        raise RecordError(f"{path.name} lists no signals")
    by_rate = defaultdict(list)
    for number, signal in enumerate(signals):
        by_rate[signal.samples_a_frame].append(number)
    held = [(segment.first, segment.first + segment.n_frames) for segment in segments]
    recordings = [
        Recording(
            path.stem,
            header.frame_hz * each,
            tuple(signals[number].name for number in numbers),
            n_frames * each,
            partial(_load, segments, numbers, each),
            header.comments,
            tuple(warnings),
            header.start,
            calibrated=in_volts(signals[n].unit * signals[n].has_gain for n in numbers),
            gaps=subtract(np.array([[0, n_frames]]), np.array(held).reshape(-1, 2)) * each,
            read_events=partial(read_notes, path, header.frame_hz),
        )
        for each, numbers in by_rate.items()
    ]
    return main_recording(recordings, options.leads)


def _open_files(path: Path, header: Header) -> dict[str, SignalFile]:
    return {
        name: SignalFile(_existing(path, name), [s for s in header.signals if s.file == name])
        for name in header.files
    }


def _existing(path: Path, name: str) -> Path:
    if not path.with_name(name).is_file():
        raise RecordError(f"{name}, which {path.name} names, is missing")
    return path.with_name(name)


def _length(header: Header, files: dict[str, SignalFile]) -> tuple[int, list[str]]:
    """The frames that are there, with a warning if the header says otherwise."""
    promised, slack = header.n_frames, _LAST_WRITE_S * header.frame_hz
    held, name = min(((f.frames_held(), name) for name, f in files.items()), default=(promised, ""))
    if held < promised - slack:
        raise _truncated(name, held, promised)
    # A MATLAB file may hold other variables after its signal.
    is_longer = held > promised + slack and not name.lower().endswith(".mat")
    if promised and (held < promised or is_longer):
        return held, [
            f"Its header promises {promised:,} samples, and {name} holds {held:,}. "
            "Those that are there were read."
        ]
    return promised or held, []


def _truncated(name: str, held: int, promised: int) -> RecordError:
    return RecordError(
        f"{name} is truncated: it holds {held:,} of the {promised:,} samples that its header promises"
    )


def _open_segments(path: Path, header: Header) -> tuple[Sequence[Signal], list[_Segment]]:
    """A first segment of no length lists all signals, and the others hold some of them by name."""
    signals: Sequence[Signal] = ()
    segments, first, by_name = [], 0, header.segments[0][1] == 0
    for name, length in header.segments:
        if name != NO_FILE:
            part = read_header(_existing(path, name))
            if part.segments:
                raise RecordError(f"segment {name} has segments of its own")
            signals, files = signals or part.signals, _open_files(path.with_name(name), part)
            for file, opened in files.items():
                if opened.frames_held() < length:
                    raise _truncated(file, opened.frames_held(), length)
            names = [signal.name for signal in part.signals]
            places = {
                number: names.index(signal.name) if by_name else number
                for number, signal in enumerate(signals)
                if (signal.name in names if by_name else number < len(names))
            }
            if any(
                signals[n].samples_a_frame != part.signals[p].samples_a_frame
                for n, p in places.items()
            ):
                raise RecordError(f"segment {name} changes the rate of a signal")
            segments.append(_Segment(first, length, part.signals, files, places))
        first += length
    return signals, segments


def _load(
    segments: Sequence[_Segment],
    numbers: Sequence[int],
    each: int,
    start: int,
    stop: int,
    channels: Sequence[int],
) -> Floats:
    """`numbers` are the signals that have `each` samples a frame."""
    first, last = start // each, -(-stop // each)
    signal = np.full(((last - first) * each, len(channels)), np.nan, np.float32, order="F")
    for segment in segments:
        low, high = max(first - segment.first, 0), min(last - segment.first, segment.n_frames)
        if high <= low:
            continue
        read = {}
        for column, channel in zip(signal.T, channels, strict=True):
            place = segment.places.get(numbers[channel])
            if place is None or (own := segment.signals[place]).file == NO_FILE:
                continue
            file, skew = segment.files[own.file], own.skew_frames
            if (own.file, skew) not in read:
                end = min(high + skew, file.frames_held()) if skew else high
                read[own.file, skew] = file.read(min(low + skew, end), end)
            digital = read[own.file, skew][sum(s.file == own.file for s in segment.signals[:place])]
            at = (segment.first + low - first) * each
            column[at : at + len(digital)] = _in_millivolts(digital, own, file.missing)
    return signal[start - first * each : stop - first * each]


def _in_millivolts(digital: Floats, signal: Signal, missing: int) -> Floats:
    with np.errstate(all="ignore"):  # an absurd gain gives infinities, which count as gaps
        values: Floats = digital.astype(np.float32 if digital.itemsize < 4 else np.float64)
        values -= signal.baseline
        values /= signal.gain
        values *= millivolts_per(signal.unit)
        values[digital == missing] = np.nan
        return values.astype(np.float32, copy=False)
