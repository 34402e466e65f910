"""Many recordings in one array of NumPy or HDF5, read one at a time."""

import io
import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from arrhy.base.arrays import Array
from arrhy.base.errors import RecordError
from arrhy.records.formats import hdf5
from arrhy.records.formats.arrays import (
    archived_arrays,
    archived_shapes,
    numpy_faults,
    read_array_header,
)
from arrhy.records.formats.limits import check_size
from arrhy.records.formats.suffixes import split_member
from arrhy.records.formats.tables.columns import MOST_COLUMNS
from arrhy.records.formats.variables import LARGEST_BYTES, from_variables, is_stack
from arrhy.records.recording import Options, Recording

MOST_RECORDINGS = 5 * 10**6
Variables = dict[str, Array]
#: The last file that had to be read whole, under a text that changes when it does.
_unpacked: dict[str, Variables] = {}


def count_recordings(file: IO[bytes]) -> int:
    """0 for a file that is no stack, or is damaged: reading it will say why."""
    try:
        with numpy_faults():
            shape = _shape(file)
    except RecordError:
        return 0
    return shape[0] if is_stack(shape) and shape[0] <= MOST_RECORDINGS else 0


def open_member(path: Path, options: Options) -> Recording:
    name, number = split_member(path.name)
    status = (whole := path.with_name(name)).stat()
    with whole.open("rb") as file:
        variables = member_of(file, number or 0, f"{whole} {status.st_size} {status.st_mtime_ns}")
    return from_variables(variables, path.name, options)


def as_archive(variables: Variables) -> bytes:
    """The same variables give the same bytes."""
    plain = {
        name: own.astype(str) if own.dtype.hasobject else own for name, own in variables.items()
    }
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, own in plain.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, own, allow_pickle=False)
    return buffer.getvalue()


def member_of(file: IO[bytes], number: int, version: str) -> Variables:
    """Its signal, and the small variables that may give its rate and its leads."""
    if hdf5.is_hdf5(file):
        with hdf5.data_sets(file) as found:
            stack = hdf5.largest_stack(found)
            _check(() if stack is None else hdf5.shape_of(stack), number)
            return _small(hdf5.facts_about(stack)) | {"column": hdf5.member_of(stack, number)}
    with numpy_faults():
        if not _is_archive(file):
            shape, is_fortran, kind = read_array_header(file)
            _check(() if kind.hasobject else shape, number)
            if not is_fortran:
                size = math.prod(shape[1:]) * kind.itemsize
                file.seek(number * size, io.SEEK_CUR)
                return {"column": np.frombuffer(file.read(size), kind).reshape(shape[1:])}
        variables = _whole(file, version)
    stack = max(variables.values(), key=np.size, default=np.empty(0))
    _check(stack.shape, number)
    return _small(variables) | {"column": np.ascontiguousarray(stack[number])}


def _whole(file: IO[bytes], version: str) -> Variables:
    """In an archive, or in Fortran's order, one recording cannot be read without the others."""
    if not version or version not in _unpacked:
        _unpacked.clear()
        if _is_archive(file):
            _unpacked[version] = archived_arrays(file)
        else:
            shape, _, kind = read_array_header(file)
            size = math.prod(shape) * kind.itemsize
            check_size(size, LARGEST_BYTES, "stacks in Fortran's order")
            _unpacked[version] = {
                "": np.frombuffer(file.read(size), kind).reshape(shape, order="F")
            }
    return _unpacked[version]


def _shape(file: IO[bytes]) -> tuple[int, ...]:
    if hdf5.is_hdf5(file):
        with hdf5.data_sets(file) as found:
            return () if (stack := hdf5.largest_stack(found)) is None else hdf5.shape_of(stack)
    if _is_archive(file):
        return max(archived_shapes(zipfile.ZipFile(file)).values(), key=math.prod, default=())
    shape, _, kind = read_array_header(file)
    is_whole = math.prod(shape) * kind.itemsize <= file.seek(0, io.SEEK_END)
    return shape if is_whole else ()


def _is_archive(file: IO[bytes]) -> bool:
    file.seek(0)
    is_one = file.read(2) == b"PK"
    file.seek(0)
    return is_one


def _small(variables: Variables) -> Variables:
    """Scalars and texts. IDs and labels are left out, so that a copy in another stack is known."""
    return {
        name: own
        for name, own in variables.items()
        if own.size == 1 or (own.dtype.kind in "SUO" and own.size <= MOST_COLUMNS)
    }


def _check(shape: tuple[int, ...], number: int) -> None:
    if not is_stack(shape):
        raise RecordError("its file is no stack of recordings")
    if number >= shape[0]:
        raise RecordError(f"its file holds {shape[0]:,} recordings, which are counted from 0")
    check_size(8 * math.prod(shape[1:]), LARGEST_BYTES, "one recording of a stack")
