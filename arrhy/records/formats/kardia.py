"""AliveCor's ATC format, as Kardia writes it: blocks of a name, a length, data and a checksum."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from arrhy.base.errors import RecordError
from arrhy.records.formats.arrays import from_array
from arrhy.records.formats.limits import check_size
from arrhy.records.recording import NO_OPTIONS, Options, Recording

LARGEST_BYTES = 100 * 10**6
_SIGNATURE, _FIRST_BLOCK, _SIXTEEN_BITS = b"ALIVE\0\0\0", 12, 1
_LEADS = {
    b"ecg ": "I",
    b"ecg2": "II",
    b"ecg3": "III",
    b"ecg4": "aVR",
    b"ecg5": "aVL",
    b"ecg6": "aVF",
}
_MOST_BLOCKS = 1000


def open_atc(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """Of the block that describes the recording, only its time is read."""
    check_size(path.stat().st_size, LARGEST_BYTES, "ATC files")
    if not (data := path.read_bytes()).startswith(_SIGNATURE):
        raise RecordError("it is not an ATC file: it does not begin with ALIVE")
    found = list(_blocks(data))
    blocks = {name: content for name, content, _ in found}
    leads = {lead: blocks[name] for name, lead in _LEADS.items() if len(blocks.get(name, b"")) > 1}
    if not leads or len(blocks.get(b"fmt ", b"")) < 5:
        raise RecordError("it is damaged or cut short: it has no format block or no samples")
    kind, fs, nanovolts = struct.unpack_from("<BHH", blocks[b"fmt "])
    if kind != _SIXTEEN_BITS:
        raise RecordError(f"its samples are in format {kind}, and only 16-bit ones are read")
    signal = np.full((max(map(len, leads.values())) // 2, len(leads)), np.nan, np.float32)
    for column, content in zip(signal.T, leads.values(), strict=True):
        column[: len(content) // 2] = np.frombuffer(content, "<i2", len(content) // 2)
    warnings = dict.fromkeys(
        fault for name, _, fault in found if fault and name in (b"fmt ", *_LEADS)
    )
    recording = from_array(signal * (nanovolts / 1e6 or 1), fs, path.stem, list(leads))
    return replace(
        recording,
        warnings=tuple(warnings),
        start=_start(blocks.get(b"info", b"")),
        calibrated=frozenset(range(len(leads)) if nanovolts else ()),
    )


def _blocks(data: bytes) -> Iterator[tuple[bytes, bytes, str]]:
    """Each block's name and data, and what is wrong with it."""
    at = _FIRST_BLOCK
    for _ in range(_MOST_BLOCKS):
        if at + 8 > len(data):
            return
        name, length = struct.unpack_from("<4sI", data, at)
        end, fault = at + 8 + length, ""
        total = int(np.frombuffer(data[at:end], np.uint8).sum(dtype=np.uint32))
        if end + 4 > len(data):
            fault = "It is cut short. What is there was read."
        elif total != int.from_bytes(data[end : end + 4], "little"):
            fault = "A checksum in it does not match, so its signal may be damaged."
        yield name, data[at + 8 : end], fault
        at = end + 4


def _start(info: bytes) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(info[:19].decode())
    return None
