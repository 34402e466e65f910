"""Reading ISHNE Holter files in stretches. The header's fields about the patient are never read."""

import struct
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError
from arrhy.records.recording import NO_OPTIONS, Options, Recording

_HEADER_BYTES = 522
_MOST_LEADS = 12
#: The format's codes of leads, from 2 on.
_LEADS = "X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI"
_LEAD_FAULT = -32_768


def open_ishne(path: Path, options: Options = NO_OPTIONS) -> Recording:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    if not head.startswith(b"ISHNE1.0") or len(head) < _HEADER_BYTES:
        raise RecordError("it is not an ISHNE file: it does not begin with an ISHNE header")
    _, promised, _, offset = struct.unpack_from("<4i", head, 10)
    (count,), (fs,) = struct.unpack_from("<h", head, 156), struct.unpack_from("<h", head, 272)
    if not 1 <= count <= _MOST_LEADS or fs <= 0 or offset < _HEADER_BYTES:
        raise RecordError("its ISHNE header is damaged: its leads, rate or offset are impossible")
    codes, nanovolts = (np.frombuffer(head, "<i2", count, at) for at in (158, 206))
    known = dict(enumerate(_LEADS.split(), 2))
    names = [f"ECG {known.get(code, number + 1)}" for number, code in enumerate(codes.tolist())]
    gains = np.where(nanovolts > 0, nanovolts / 1e6, 1).astype(np.float32)
    held = max(path.stat().st_size - offset, 0) // (2 * count)

    def load(start: int, stop: int, channels: Sequence[int]) -> Floats:
        digital = np.fromfile(
            path, "<i2", (stop - start) * count, offset=offset + 2 * count * start
        )
        digital = digital.reshape(-1, count)[:, list(channels)]
        return np.where(digital == _LEAD_FAULT, np.float32(np.nan), digital * gains[list(channels)])

    # Some recorders count the samples of all leads together.
    is_right = promised <= 0 or promised in (held, held * count)
    warning = f"Its header promises {promised:,} samples, and it holds {held:,}, which were read."
    start = None
    with suppress(ValueError):
        day, month, year = struct.unpack_from("<3h", head, 138)
        start = datetime(year, month, day, *struct.unpack_from("<3h", head, 150))
    warnings = (warning,) * (not is_right)
    calibrated = frozenset(np.flatnonzero(nanovolts > 0).tolist())
    return Recording(
        path.stem, fs, tuple(names), held, load, (), warnings, start, calibrated=calibrated
    )
