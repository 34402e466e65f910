"""Signals that are already numbers: arrays and data frames, in memory or in NumPy and MATLAB files."""

import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from arrhy.base.arrays import Array, Floats
from arrhy.base.errors import RecordError
from arrhy.records.formats.hdf5 import is_hdf5, open_hdf5
from arrhy.records.formats.limits import check_size
from arrhy.records.formats.tables.examples import REMEDY, refuse_examples
from arrhy.records.formats.variables import (
    LARGEST_BYTES,
    from_variables,
    is_stack,
    refuse_stack,
    signals_among,
    with_lead_names,
)
from arrhy.records.recording import NO_OPTIONS, Options, Recording, check_rate

MOST_CHANNELS = 256


def from_array(
    signal: Any, fs: float | None, name: str = "", leads: Sequence[str] = ()
) -> Recording:
    """One lead, or several along the shorter axis. It is not copied, and never changed."""
    try:
        values = signal if isinstance(signal, np.ndarray) else np.asarray(signal, np.float64)
    except (TypeError, ValueError) as error:
        raise RecordError("the signal is not an array of numbers") from error
    if values.dtype.kind not in "iuf":
        raise RecordError(f"the signal holds {values.dtype} values, and not real numbers")
    refuse_stack(values.shape, name)
    values = values.squeeze() if values.ndim > 2 else values
    if not 1 <= values.ndim <= 2 or not values.size:
        raise RecordError(
            f"the signal has shape {values.shape}; give (samples,) or (samples, leads)"
        )
    values = values.reshape(len(values), -1)
    values = values.T if values.shape[1] > values.shape[0] else values
    if values.shape[1] > MOST_CHANNELS:
        raise RecordError(
            f"it has {values.shape[1]:,} channels, and the limit is {MOST_CHANNELS}. It seems to be "
            f"a table for machine learning. {REMEDY}"
        )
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
    return Recording(Path(name).stem or "signal", float(fs), tuple(names), len(values), load)


def open_numpy(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """A `.npy` file is mapped, and so may be of any size. No pickle is ever loaded."""
    with numpy_faults():
        if zipfile.is_zipfile(path):
            with path.open("rb") as file:
                return from_variables(archived_arrays(file), path.name, options)
        values = np.load(path, "r", allow_pickle=False)
    is_table = (
        values.ndim == 2 and values.dtype.kind in "iuf" and min(values.shape) <= MOST_CHANNELS
    )
    if is_table and not options.leads:
        refuse_examples(values if len(values) > values.shape[1] else values.T)
    return with_lead_names(from_array(values, options.fs, path.name), options.table.lead_names)


@contextmanager
def numpy_faults() -> Iterator[None]:
    try:
        yield
    except RecordError:
        raise
    except (
        ValueError,
        EOFError,
        OverflowError,
        zipfile.BadZipFile,
        zlib.error,
        TokenError,
    ) as error:
        raise RecordError(
            "it is cut short, or is not a NumPy array of numbers; pickled objects are never loaded"
        ) from error


def read_array_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Its shape, whether it is in Fortran's order, and its type. The numbers come next."""
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read = (
        np.lib.format.read_array_header_1_0
        if is_first_version
        else np.lib.format.read_array_header_2_0
    )
    return read(file)


def archived_shapes(archive: zipfile.ZipFile) -> dict[str, tuple[int, ...]]:
    """Of its arrays, but for those of objects. NumPy would allocate whatever a header claims."""
    check_size(sum(each.file_size for each in archive.infolist()), LARGEST_BYTES, "NumPy archives")
    shapes = {}
    for member in (each for each in archive.infolist() if each.filename.endswith(".npy")):
        with archive.open(member) as file:
            shape, _, kind = read_array_header(file)
        if not kind.hasobject:
            if math.prod(shape) * kind.itemsize > member.file_size:
                raise RecordError(
                    f"its array {member.filename[:60]} claims a shape, {shape}, that it cannot hold"
                )
            shapes[member.filename.removesuffix(".npy")] = shape
    return shapes


def archived_arrays(file: IO[bytes]) -> dict[str, Array]:
    with np.load(file, allow_pickle=False) as arrays:
        return {name: arrays[name] for name in archived_shapes(arrays.zip)}


def open_matlab(path: Path, options: Options = NO_OPTIONS) -> Recording:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        if is_hdf5(file):  # as the option -v7.3 writes
            return open_hdf5(path, options)
    check_size(path.stat().st_size, LARGEST_BYTES, "MATLAB files")
    try:
        unpacked = sum(8 * math.prod(shape) for _, shape, _ in whosmat(path))
        check_size(unpacked, 2 * LARGEST_BYTES, "MATLAB files, as double precision")
        variables = loadmat(path, simplify_cells=True)
    except RecordError:
        raise
    except Exception as error:  # SciPy raises a dozen kinds for a damaged file
        raise RecordError("it is damaged, or is not a MATLAB file") from error
    flat = dict(_flattened(variables))
    if set(flat) == {"val"} and not options.fs:
        raise RecordError(f"its WFDB header, {path.stem}.hea, is missing; or give --fs HZ")
    if any(is_stack(values.shape) for values in flat.values()) and not signals_among(flat):
        raise RecordError("it holds a stack of recordings; save it again with the option -v7.3")
    return from_variables(flat, path.name, options)


def _flattened(variables: Mapping[str, Any], depth: int = 0) -> Iterator[tuple[str, Array]]:
    """The fields of a struct count as variables."""
    for name, value in variables.items():
        if isinstance(value, dict) and depth < 4:
            yield from _flattened(value, depth + 1)
        elif isinstance(value, np.ndarray | int | float | str) and not name.startswith("__"):
            yield name, np.asarray(value)
