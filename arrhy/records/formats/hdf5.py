"""HDF5, which is also what MATLAB writes with the option -v7.3."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from arrhy.base.arrays import Array
from arrhy.base.errors import RecordError, abridge
from arrhy.records.formats.limits import check_size
from arrhy.records.formats.tables.columns import MOST_COLUMNS
from arrhy.records.formats.variables import (
    LARGEST_BYTES,
    from_variables,
    is_stack,
    refuse_stack,
    signals_among,
)
from arrhy.records.leads import is_named_as_ecg
from arrhy.records.recording import NO_OPTIONS, Options, Recording

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MOST_DATA_SETS = 2000


def is_hdf5(file: IO[bytes]) -> bool:
    """MATLAB puts 512 bytes of its own before the signature."""
    head = file.read(520)
    file.seek(0)
    return _SIGNATURE in (head[:8], head[512:])


def open_hdf5(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """The signals of one group. Those in other groups may well be of other patients."""
    with path.open("rb") as file, data_sets(file) as found:
        if (stack := largest_stack(found)) is not None:
            refuse_stack(shape_of(stack), path.name)
        signals = signals_among(found) | {n: own for n, own in found.items() if own.dtype.names}
        if not signals:
            raise RecordError(f"it holds no signal; its data sets are {abridge(found) or 'none'}")

        def rank(name: str) -> tuple[bool, bool, int]:
            is_asked = bool({name, name.rpartition("/")[2]} & set(options.leads))
            return is_asked, any(map(is_named_as_ecg, name.split("/"))), signals[name].size

        main = signals[max(signals, key=rank)]
        own = [each for each in signals.values() if each.parent == main.parent]
        check_size(
            sum(8 * each.size * len(each.dtype.names or "1") for each in own),
            2 * LARGEST_BYTES,
            "HDF5 signals, as double precision",
        )
        variables = facts_about(main)
        for each in own:
            fields = {name: each[name] for name in each.dtype.names or ()}
            variables |= fields or {_last_name(each): each[()]}
        groups = {each.parent.name for each in signals.values() if each.size >= main.size / 4}
        left_out = (
            f"It holds signals in {len(groups):,} groups, and only one group was read. If they are "
            "several recordings, save each to a file of its own."
        )
    recording = from_variables(variables, path.name, options)
    return replace(recording, warnings=(*recording.warnings, *[left_out] * (len(groups) > 1)))


@contextmanager
def data_sets(file: IO[bytes]) -> Iterator[dict[str, Any]]:
    """By their paths. One that takes its numbers from another file is left out."""
    import h5py

    found: dict[str, Any] = {}

    def visit(name: str, item: Any) -> bool | None:
        if _is_plain(item) and not name.startswith("#"):
            found[name] = item
        return len(found) >= _MOST_DATA_SETS or None

    try:
        with h5py.File(file, "r") as opened:
            opened.visititems(visit)
            yield found
    except RecordError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise RecordError("it is damaged, is not an HDF5 file, or is packed by a plugin") from error


def largest_stack(found: dict[str, Any]) -> Any:
    largest = max(found.values(), key=lambda own: own.size, default=None)
    is_one = largest is not None and largest.dtype.kind in "iuf" and is_stack(shape_of(largest))
    return largest if is_one else None


def shape_of(data: Any) -> tuple[int, ...]:
    return tuple(data.shape[:: -1 if _is_matlabs(data) else 1])


def member_of(stack: Any, number: int) -> Array:
    return np.asarray(stack[..., number] if _is_matlabs(stack) else stack[number])


def facts_about(data: Any) -> dict[str, Array]:
    """Attributes and small variables, from the top of the file down to a data set. The nearer win."""
    import h5py

    places, facts = [data], {}
    while places[-1].name != "/":
        places.append(places[-1].parent)
    for place in reversed(places):
        for name in list(place)[:_MOST_DATA_SETS] if isinstance(place, h5py.Group) else ():
            is_here = isinstance(place.get(name, getlink=True), h5py.HardLink)
            if is_here and _is_plain(item := place[name]) and item.nbytes <= 8 * MOST_COLUMNS:
                facts[name] = _value_of(item)
        for name in place.attrs:
            with suppress(OSError, TypeError):  # of a type that NumPy lacks
                facts[name] = np.asarray(place.attrs[name])
    return {name: own for name, own in facts.items() if not signals_among({name: own})}


def _value_of(item: Any) -> Array:
    if item.attrs.get("MATLAB_class") == b"char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(item[()]).T])
    if item.attrs.get("MATLAB_class") == b"cell":
        cells = (item.file[reference] for reference in item[()].flat)
        texts = [c for c in cells if _is_plain(c) and c.attrs.get("MATLAB_class") == b"char"]
        return np.array(["".join(_value_of(text)) for text in texts if text.size <= MOST_COLUMNS])
    return np.asarray(item[()])


def _is_plain(item: Any) -> bool:
    return (
        hasattr(item, "dtype")
        and bool(getattr(item, "size", 0))
        and not (item.external or item.is_virtual)
    )


def _is_matlabs(data: Any) -> bool:
    """Its axes are stored the other way round."""
    return "MATLAB_class" in data.attrs


def _last_name(data: Any) -> str:
    """A name that says nothing, under a group that is called ECG, takes that group's."""
    *groups, name = str(data.name).split("/")
    is_bare = name.lower() in ("data", "signal", "samples", "values")
    return groups[-1] if is_bare and is_named_as_ecg(groups[-1]) else name
