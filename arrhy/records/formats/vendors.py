"""The formats of carts and laboratory systems, through the libraries of the `formats` extra.

They are read whole into memory. Only the signals, their names and the time of recording are kept.
"""

import re
import tempfile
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
from arrhy.records.formats.cart_parts import longest_part
from arrhy.records.formats.limits import check_size, from_extra
from arrhy.records.formats.rates import main_recording
from arrhy.records.recording import NO_OPTIONS, Options, Recording, in_volts, millivolts_per

LARGEST_CART_BYTES, LARGEST_ACQ_BYTES = 200 * 10**6, 10**9
_KINDS = "DICOM, HL7 aECG, MUSE or SCP"
_NO_UNIT = "It gives some leads no unit, so they are not in millivolts."
#: Our words for a warning of ecgdatakit's, whose own may quote the file. The first that fits counts.
_WARNINGS = {
    r"checksumwarning": "A checksum in it does not match, so its signal may be damaged.",
    r"median|representative|value ignored": "",  # of parts that are not used
    r"unscaled|raw (counts|adc)|scal": _NO_UNIT,
    r"not loaded|only the first|ignored": "It holds more signal than was read.",
    r"not an integer": "Its sampling rate was rounded to whole hertz, so late times are a little off.",
    r"": "It departs from its format, so part of its signal may be missing or wrong.",
}


def open_cart_file(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """DICOM, HL7 aECG, MUSE or SCP, told apart by their content."""
    check_size(path.stat().st_size, LARGEST_CART_BYTES, f"{_KINDS} files")
    kit = from_extra("ecgdatakit", f"{_KINDS} files")
    if path.suffix.lower() == ".xml" and "<!ENTITY" in decode_text(path.read_bytes()):
        raise RecordError("it declares XML entities, which are never resolved")
    try:
        with (
            tempfile.TemporaryDirectory(prefix="arrhy-") as folder,
            warnings.catch_warnings(record=True, action="always") as caught,
        ):
            part, count = longest_part(path, Path(folder))
            found = kit.FileParser.parse(part)
    except RecordError:
        raise
    except Exception as error:  # its messages may quote the file, and so the patient
        raise RecordError(f"it is damaged, or holds no ECG in {_KINDS}") from error
    left_out = f"It holds {count} stretches of signal. Only the longest was read."
    told = dict.fromkeys(filter(None, (_in_our_words(each) for each in caught or ())))
    unit = "" if _NO_UNIT in told else "mV"
    channels = ((lead.label, lead.sampling_rate, lead.samples, unit) for lead in found.leads)
    recording = _recording(path, channels, options, found.recording.date)
    return replace(recording, warnings=(*[left_out] * (count > 1), *told))


def _in_our_words(warning: warnings.WarningMessage) -> str:
    if not issubclass(warning.category, UserWarning) or "pydicom" in warning.filename:
        return ""
    text = f"{warning.category.__name__} {warning.message}".lower()
    return next(ours for theirs, ours in _WARNINGS.items() if re.search(theirs, text))


def open_acqknowledge(path: Path, options: Options = NO_OPTIONS) -> Recording:
    check_size(path.stat().st_size, LARGEST_ACQ_BYTES, "AcqKnowledge files")
    bioread = from_extra("bioread", "AcqKnowledge files")
    try:
        channels = [
            (each.name, each.samples_per_second, each.data, each.units or "")
            for each in bioread.read(str(path)).channels
        ]
    except Exception as error:  # it raises whatever its unpacking meets
        raise RecordError("it is damaged, or is not an AcqKnowledge file") from error
    return _recording(path, channels, options, None)


def _recording(
    path: Path,
    channels: Iterable[tuple[str, float, Floats, str]],
    options: Options,
    start: datetime | None,
) -> Recording:
    by_rate = defaultdict(list)
    for name, fs, samples, unit in channels:
        if fs and len(samples):
            by_rate[float(fs)].append((name, samples * millivolts_per(unit), unit))
    if not by_rate:
        raise RecordError("it holds no signal with a sampling rate")
    recordings = []
    for fs, own in by_rate.items():
        signal = np.full((max(len(samples) for _, samples, _ in own), len(own)), np.nan, np.float32)
        for column, (_, samples, _) in zip(signal.T, own, strict=True):
            column[: len(samples)] = samples
        names = tuple(name or f"signal {number}" for number, (name, *_) in enumerate(own))
        load, calibrated = partial(_stretch, signal), in_volts(unit for *_, unit in own)
        recordings.append(Recording(path.stem, fs, names, len(signal), load, calibrated=calibrated))
    local = start and start.replace(tzinfo=None)
    return main_recording([replace(each, start=local) for each in recordings], options.leads)


def _stretch(signal: Floats, start: int, stop: int, channels: Sequence[int]) -> Floats:
    return signal[start:stop, list(channels)]
