"""Signals that are already numbers: arrays and data frames, in memory or in NumPy and MATLAB files."""

import math
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from arrhy.base.arrays import Array, Floats
from arrhy.base.errors import RecordError, abridge
from arrhy.records.formats.limits import check_size
from arrhy.records.leads import is_named_as_ecg
from arrhy.records.recording import NO_OPTIONS, Options, Recording, check_rate

MOST_CHANNELS = 256
#: Of a file that is read whole into memory, once it is unpacked.
LARGEST_BYTES = 2 * 10**9
_RATE_NAME = re.compile(r"fs|sr|s?freq\w*|s?rate|sampl\w*(rate|freq\w*)|hz", re.IGNORECASE)
_FEWEST_SAMPLES = 50


def from_array(
    signal: Any, fs: float | None, name: str = "signal", leads: Sequence[str] = ()
) -> Recording:
    """One lead, or several along the shorter axis. It is not copied, and never changed."""
    try:
        values = signal if isinstance(signal, np.ndarray) else np.asarray(signal, np.float64)
    except (TypeError, ValueError) as error:
        raise RecordError("the signal is not an array of numbers") from error
    if values.dtype.kind not in "iuf":
        raise RecordError(f"the signal holds {values.dtype} values, and not real numbers")
    values = values.squeeze() if values.ndim > 2 else values
    if not 1 <= values.ndim <= 2 or not values.size:
        raise RecordError(
            f"the signal has shape {values.shape}; give (samples,) or (samples, leads)"
        )
    values = values.reshape(len(values), -1)
    values = values.T if values.shape[1] > values.shape[0] else values
    if values.shape[1] > MOST_CHANNELS:
        raise RecordError(f"it has {values.shape[1]:,} channels, and the limit is {MOST_CHANNELS}")
    if not fs:
        raise RecordError(
            "its sampling rate is unknown: it states none; give --fs HZ, or fs in Python"
        )
    check_rate(fs)

    def load(start: int, stop: int, channels: Sequence[int]) -> Floats:
        part = np.ma.filled(values[start:stop, list(channels)].astype(np.float64), np.nan)
        return np.where(np.abs(part) < 1e30, part, np.nan)

    numbered = [f"column {number + 1}" for number in range(values.shape[1])]
    names = leads if len(leads) == len(numbered) else numbered
    return Recording(name, float(fs), tuple(names), len(values), load)


def open_numpy(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """A `.npy` file is mapped, and so may be of any size. No pickle is ever loaded."""
    try:
        if not zipfile.is_zipfile(path):
            return from_array(np.load(path, "r", allow_pickle=False), options.fs, path.stem)
        with zipfile.ZipFile(path) as archive:
            check_size(
                sum(each.file_size for each in archive.infolist()), LARGEST_BYTES, "NumPy archives"
            )
        with np.load(path, allow_pickle=False) as arrays:
            return _from_variables(dict(_without_objects(arrays)), path.stem, options)
    except RecordError:
        raise
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error, TokenError) as error:
        raise RecordError(
            "it is cut short, or is not a NumPy array of numbers; pickled objects are never loaded"
        ) from error


def _without_objects(arrays: Any) -> Iterator[tuple[str, Array]]:
    for name in arrays.files:
        with suppress(ValueError):
            yield name, np.asarray(arrays[name])


def open_matlab(path: Path, options: Options = NO_OPTIONS) -> Recording:
    from scipy.io import loadmat, whosmat

    check_size(path.stat().st_size, LARGEST_BYTES, "MATLAB files")
    try:
        unpacked = sum(8 * math.prod(shape) for _, shape, _ in whosmat(path))
        check_size(unpacked, 2 * LARGEST_BYTES, "MATLAB files, as double precision")
        variables = loadmat(path, simplify_cells=True)
    except RecordError:
        raise
    except NotImplementedError as error:
        raise RecordError("it is a MATLAB 7.3 file; save it again with the option -v7") from error
    except Exception as error:  # SciPy raises a dozen kinds for a damaged file
        raise RecordError("it is damaged, or is not a MATLAB file") from error
    flat = dict(_flattened(variables))
    if set(flat) == {"val"} and not options.fs:
        raise RecordError(f"its WFDB header, {path.stem}.hea, is missing; or give --fs HZ")
    return _from_variables(flat, path.stem, options)


def _flattened(variables: Mapping[str, Any], depth: int = 0) -> Iterator[tuple[str, Array]]:
    """The fields of a struct count as variables."""
    for name, value in variables.items():
        if isinstance(value, dict) and depth < 4:
            yield from _flattened(value, depth + 1)
        elif isinstance(value, np.ndarray | int | float | str) and not name.startswith("__"):
            yield name, np.asarray(value)


def _from_variables(variables: Mapping[str, Array], name: str, options: Options) -> Recording:
    """The longest variables are the channels, one may be their time, and a scalar may be the rate."""
    from arrhy.records.formats.tables.typed import from_columns

    numbers = {n: v.squeeze() for n, v in variables.items() if v.dtype.kind in "iuf"}
    stated = [float(v) for n, v in numbers.items() if v.size == 1 and _RATE_NAME.fullmatch(n)]
    if "isi" in numbers and str(variables.get("isi_units", "")).strip() == "ms":
        stated += [1000 / float(interval) for interval in numbers["isi"].flat[:1] if interval]
    signals = {
        n: v for n, v in numbers.items() if v.ndim in (1, 2) and max(v.shape) >= _FEWEST_SAMPLES
    }
    if not signals:
        raise RecordError(f"it holds no signal; its variables are {abridge(variables) or 'none'}")
    asked = [n for n in signals if n in options.leads] or list(filter(is_named_as_ecg, signals))
    length = max(max(signals[each].shape) for each in asked or signals)
    labels = [
        v for n, v in variables.items() if re.fullmatch("labels|leads|ch\\w*names?|sig_name", n)
    ]
    columns: dict[str, Array] = {}
    for key, values in ((n, v) for n, v in signals.items() if max(v.shape) == length):
        rows = np.atleast_2d(values if values.shape[-1] == length else values.T)
        names = [f"{key} {n + 1}" for n in range(len(rows))] if len(rows) > 1 else [key]
        given = [
            [str(n).strip() for n in each.flat] for each in labels if each.size == len(rows) > 1
        ]
        columns |= zip(
            given[0] if given and len(set(given[0])) == len(rows) else names, rows, strict=True
        )
    return from_columns(name, columns, options, stated[0] if stated else None)
