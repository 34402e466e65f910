"""Reading WFDB records, whole or in stretches."""

import atexit
import re
import shutil
import tempfile
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError, one_line
from arrhy.base.text import decode_text, detect_encoding
from arrhy.records.recording import NO_OPTIONS, Loader, Options, Recording, millivolts_per

_BYTES_PER_SAMPLE = {
    "8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4,
    "212": 3 / 2, "310": 4 / 3, "311": 4 / 3,
}  # fmt: skip


def files_named_by(header: Path) -> list[str]:
    """The signal files, or segment headers, that a header names. All lie beside it."""
    lines = [line.split() for line in decode_text(header.read_bytes()).splitlines()]
    fields = [line for line in lines if line and not line[0].startswith("#")]
    if not fields or len(fields[0]) < 2 or not fields[0][1].isdigit():
        raise RecordError(f"{header.name} is not a WFDB header")
    suffix = ".hea" if "/" in fields[0][0] else ""
    names = [line[0] + suffix for line in fields[1:] if line[0] != "~"]
    for name in names:
        if not re.fullmatch(r"[\w-][\w.-]*", name):
            raise RecordError(f"{header.name} names {name!r}, which is not a file beside it")
    return list(dict.fromkeys(names))


def header_comments(header: Path) -> list[str]:
    lines = (line.strip() for line in decode_text(header.read_bytes()).splitlines())
    return [line.lstrip("# ") for line in lines if line.startswith("#")]


def read_header(header: Path, with_segments: bool = False) -> Any:
    """wfdb's reading of a `.hea` file."""
    import wfdb

    try:
        head = wfdb.rdheader(str(header.absolute().with_suffix("")), rd_segments=with_segments)
    except OSError as error:
        raise RecordError(f"cannot read {header}: {error.strerror}") from error
    except Exception as error:  # wfdb raises bare Exception, IndexError and more
        raise RecordError(f"{header.name} is not a WFDB header ({one_line(error)})") from error
    if not head.fs or head.fs <= 0:
        raise RecordError(f"{header.name} gives a sampling rate of {head.fs}")
    return head


def open_wfdb(header: Path, options: Options = NO_OPTIONS) -> Recording:
    """Open a record by its `.hea` file, after checking that its signal files are whole."""
    _check_files_exist(header)
    header = _as_wfdb_reads_it(header)
    head = read_header(header, with_segments=True)
    if not head.n_sig:
        raise RecordError(f"{header.name} lists no signals")
    path = str(header.absolute().with_suffix(""))
    segments = [s for s in getattr(head, "segments", [head]) if s is not None]
    held = [_samples_held(segment, header) for segment in segments]
    names = head.sig_name or [None] * head.n_sig
    leads = tuple(name or f"signal {i}" for i, name in enumerate(names))
    loader: Loader = partial(_load, path, bool(head.sig_len))
    if getattr(head, "layout", None) == "fixed" and "~" in head.seg_name:
        paths = [
            None if name == "~" else str(header.absolute().with_name(name))
            for name in head.seg_name
        ]
        loader = partial(_load_with_gaps, paths, head.seg_len)
    n_samples = int(head.sig_len or sum(held))
    return Recording(
        header.stem, float(head.fs), leads, n_samples, loader, tuple(head.comments or ())
    )


def _as_wfdb_reads_it(header: Path) -> Path:
    """wfdb wants ASCII in a lower-case `.hea`. Any other header is copied, beside links to its files."""
    data = header.read_bytes()
    if header.suffix == ".hea" and detect_encoding(data) in ("utf-8", "utf-8-sig", "cp1252"):
        return header
    folder = Path(tempfile.mkdtemp(prefix="arrhy-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name in files_named_by(header):
        try:
            (folder / name).symlink_to(header.with_name(name).absolute())
        except OSError:  # Windows allows links only to some users
            shutil.copyfile(header.with_name(name), folder / name)
    (copy := folder / f"{header.stem}.hea").write_text(decode_text(data), "ascii", "ignore")
    return copy


def _check_files_exist(header: Path, is_segment: bool = False) -> None:
    for name in files_named_by(header):
        if not header.with_name(name).is_file():
            raise RecordError(f"{name}, which {header.name} names, is missing")
        if name.endswith(".hea"):
            if is_segment:
                raise RecordError(f"segment {header.name} has segments of its own")
            _check_files_exist(header.with_name(name), is_segment=True)


def _samples_held(segment: Any, header: Path) -> int:
    """How many samples a segment's files hold; an error if its header promises more."""
    names = segment.file_name or []
    if len(names) != segment.n_sig:
        raise RecordError(f"{header.name} promises {segment.n_sig} signals but lists {len(names)}")
    held = []
    for name in set(names) - {"~"}:
        signals = [i for i, other in enumerate(names) if other == name]
        if width := _BYTES_PER_SAMPLE.get(segment.fmt[signals[0]]):
            size = header.with_name(name).stat().st_size - (segment.byte_offset[signals[0]] or 0)
            frame = width * sum(segment.samps_per_frame[i] or 1 for i in signals)
            held.append(int(size / frame + 1e-6))
            if held[-1] < (segment.sig_len or 0):
                raise RecordError(
                    f"{name} is truncated: it holds {held[-1]:,} of the "
                    f"{segment.sig_len:,} samples that its header promises"
                )
    return min(held, default=0)


def _load_with_gaps(
    paths: Sequence[str | None],
    lengths: Sequence[int],
    start: int,
    stop: int,
    channels: Sequence[int],
) -> Floats:
    """wfdb cannot join the segments of a fixed layout if one of them is a gap."""
    signal = np.full((stop - start, len(channels)), np.nan, np.float32)
    for path, (first, end) in zip(paths, pairwise(np.cumsum([0, *lengths]).tolist()), strict=True):
        low, high = max(start, first), min(stop, end)
        if path and high > low:
            signal[low - start : high - start] = _load(
                path, True, low - first, high - first, channels
            )
    return signal


def _load(path: str, has_length: bool, start: int, stop: int, channels: Sequence[int]) -> Floats:
    import wfdb

    wanted = sorted(set(channels))
    try:
        # wfdb cannot stop early in a record whose header gives no length.
        read = wfdb.rdrecord(
            path, start, stop if has_length else None, channels=wanted, return_res=32
        )
    except Exception as error:
        raise RecordError(f"its signal cannot be read ({one_line(error)})") from error
    scales = np.array([millivolts_per(unit or "") for unit in read.units], np.float32)
    order = [wanted.index(channel) for channel in channels]
    return np.asarray(read.p_signal[: stop - start, order] * scales[order])
