"""The formats of carts and laboratory systems, through the libraries of the `formats` extra.

They are read whole into memory. Only the signals, their names and the time of recording are kept.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError
from arrhy.base.text import decode_text
from arrhy.records.formats.limits import check_size, from_extra
from arrhy.records.formats.rates import main_recording
from arrhy.records.recording import NO_OPTIONS, Options, Recording, millivolts_per

LARGEST_CART_BYTES, LARGEST_ACQ_BYTES = 200 * 10**6, 10**9
_KINDS = "DICOM, HL7 aECG, MUSE or SCP"


def open_cart_file(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """DICOM, HL7 aECG, MUSE or SCP, told apart by their content."""
    check_size(path.stat().st_size, LARGEST_CART_BYTES, f"{_KINDS} files")
    kit = from_extra("ecgdatakit", f"{_KINDS} files")
    if path.suffix.lower() == ".xml" and "<!ENTITY" in decode_text(path.read_bytes()):
        raise RecordError("it declares XML entities, which are never resolved")
    try:
        with warnings.catch_warnings(action="ignore"):
            found = kit.FileParser.parse(path)
    except ImportError:
        from_extra("pydicom", "DICOM files")
        raise
    except Exception as error:  # its messages may quote the file, and so the patient
        raise RecordError(f"it is damaged, or holds no ECG in {_KINDS}") from error
    channels = ((lead.label, lead.sampling_rate, lead.samples) for lead in found.leads)
    return _recording(path, channels, options, found.recording.date)


def open_acqknowledge(path: Path, options: Options = NO_OPTIONS) -> Recording:
    check_size(path.stat().st_size, LARGEST_ACQ_BYTES, "AcqKnowledge files")
    bioread = from_extra("bioread", "AcqKnowledge files")
    try:
        channels = [
            (each.name, each.samples_per_second, each.data * millivolts_per(each.units or ""))
            for each in bioread.read(str(path)).channels
        ]
    except Exception as error:  # it raises whatever its unpacking meets
        raise RecordError("it is damaged, or is not an AcqKnowledge file") from error
    return _recording(path, channels, options, None)


def _recording(
    path: Path,
    channels: Iterable[tuple[str, float, Floats]],
    options: Options,
    start: datetime | None,
) -> Recording:
    by_rate = defaultdict(list)
    for name, fs, samples in channels:
        if fs and len(samples):
            by_rate[float(fs)].append((name, samples))
    if not by_rate:
        raise RecordError("it holds no signal with a sampling rate")
    recordings = []
    for fs, own in by_rate.items():
        signal = np.full((max(len(samples) for _, samples in own), len(own)), np.nan, np.float32)
        for column, (_, samples) in zip(signal.T, own, strict=True):
            column[: len(samples)] = samples
        names = tuple(name or f"signal {number}" for number, (name, _) in enumerate(own))
        recordings.append(Recording(path.stem, fs, names, len(signal), partial(_stretch, signal)))
    local = start and start.replace(tzinfo=None)
    return main_recording([replace(each, start=local) for each in recordings], options.leads)


def _stretch(signal: Floats, start: int, stop: int, channels: Sequence[int]) -> Floats:
    return signal[start:stop, list(channels)]
