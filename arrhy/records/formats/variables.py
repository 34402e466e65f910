"""A recording from named variables, as NumPy archives, MATLAB and HDF5 files hold them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from arrhy.base.arrays import Array, Floats
from arrhy.base.errors import RecordError, abridge
from arrhy.records.formats.suffixes import stem_of
from arrhy.records.formats.tables.columns import MOST_COLUMNS, unit_in
from arrhy.records.formats.tables.typed import from_columns
from arrhy.records.leads import is_named_as_ecg
from arrhy.records.recording import (
    HIGHEST_RATE_HZ,
    LOWEST_RATE_HZ,
    Options,
    Recording,
    in_volts,
    millivolts_per,
)

#: Of a file that is read whole into memory, once it is unpacked.
LARGEST_BYTES = 2 * 10**9
FEWEST_SAMPLES = 50
#: In names whose words are parted by spaces. The first are sure to be of sampling.
_RATE_NAMES = (
    r"sa?mp\w* ?(rate|freq)|\b(fs|sr|sfreq|srate)\b",
    r"^((ecg|signal) )?(freq\w*|rate|hz)( hz)?$",
)
_INTERVAL_NAME = r"^dt$|^sa?mp\w* ?(interval|period)( s)?$"
_LEAD_NAMES = r"(lead|ch\w*|sig\w*) ?(names?|labels?)|labels|leads|channels|columns|block0 items"


def is_stack(shape: Sequence[int]) -> bool:
    """Whether an array is (recordings, samples, leads), or has the last two the other way round."""
    if len(shape) != 3 or shape[0] < 2:
        return False
    return max(shape[1:]) >= FEWEST_SAMPLES and 0 < min(shape[1:]) <= MOST_COLUMNS


def refuse_stack(shape: Sequence[int], file: str) -> None:
    if is_stack(shape):
        one = f"name one as {file}#0, or give the file to `arrhy annotate`" if file else "give one"
        raise RecordError(f"its shape, {tuple(shape)}, is that of {shape[0]:,} recordings; {one}")


def signals_among(variables: Mapping[str, Any]) -> dict[str, Any]:
    """They need only a `shape` and a `dtype`, and so may be left on the disk."""
    return {
        name: own
        for name, own in variables.items()
        if own.dtype.kind in "iuf" and sum(size > 1 for size in own.shape) in (1, 2)
        if max(own.shape) >= FEWEST_SAMPLES and not is_stack(own.shape)
    }


def from_variables(variables: Mapping[str, Array], file: str, options: Options) -> Recording:
    """The longest variables are the channels, one may be their time, and a scalar may be the rate."""
    largest = max(variables.values(), key=np.size, default=np.empty(0))
    refuse_stack(largest.shape, file)
    if not (signals := {name: own.squeeze() for name, own in signals_among(variables).items()}):
        raise RecordError(f"it holds no signal; its variables are {abridge(variables) or 'none'}")
    asked = [n for n in signals if n in options.leads] or list(filter(is_named_as_ecg, signals))
    length = max(max(signals[each].shape) for each in asked or signals)
    columns: dict[str, Array] = {}
    for key, values in ((n, v) for n, v in signals.items() if max(v.shape) == length):
        rows = np.atleast_2d(values if values.shape[-1] == length else values.T)
        numbered = [f"{key} {n + 1}" for n in range(len(rows))] if len(rows) > 1 else [key]
        is_alone = len(rows) > 1 or len(signals) == 1
        columns |= zip(
            (is_alone and _lead_names(variables, len(rows))) or numbered, rows, strict=True
        )
    recording = from_columns(stem_of(file), columns, options, _stated_rate(variables))
    units = [_texts(own) for name, own in variables.items() if _words(name) in ("unit", "units")]
    unit = units[0][0] if units and len(set(units[0])) == 1 else ""
    return with_lead_names(recording, options.table.lead_names, unit)


def with_lead_names(recording: Recording, names: Sequence[str], unit: str = "") -> Recording:
    """A name may give its lead's unit. `unit` is that of the others."""
    if names and len(names) != len(recording.leads):
        raise RecordError(
            f"it has {len(recording.leads)} channels, and --lead-names gives {len(names)}"
        )
    units = [unit_in(name) or unit for name in names or recording.leads]
    units = ["mV" if place in recording.calibrated else own for place, own in enumerate(units)]
    scales = np.array([millivolts_per(own) for own in units], np.float32)

    def load(start: int, stop: int, channels: Sequence[int]) -> Floats:
        return recording.loader(start, stop, channels) * scales[list(channels)]

    return replace(
        recording, leads=tuple(names or recording.leads), loader=load, calibrated=in_volts(units)
    )


def _stated_rate(variables: Mapping[str, Array]) -> float | None:
    """None where they disagree. A rate that the signal had before it was resampled does not count."""
    scalars = {
        _words(name): float(found[1])
        for name, own in variables.items()
        if own.size == 1 and not re.search(r"\b(org|orig\w*|old|source)\b", _words(name))
        if (found := re.fullmatch(r"(\d+\.?\d*(e[+-]?\d\d?)?) ?(hz)?", _texts(own)[0].lower()))
    }
    unit = "".join(_texts(variables.get("isi_units", np.array(""))))
    intervals = [own for name, own in scalars.items() if re.search(_INTERVAL_NAME, name)]
    intervals += [scalars.get("isi", 0) / 1000] * (unit == "ms")
    named = [{n: own for n, own in scalars.items() if re.search(each, n)} for each in _RATE_NAMES]
    of_the_ecg = [own for name, own in named[0].items() if re.search("e[ck]g", name)]
    for rates in (
        of_the_ecg,
        *(each.values() for each in named),
        [1 / own for own in intervals if own],
    ):
        if possible := {rate for rate in rates if LOWEST_RATE_HZ <= rate <= HIGHEST_RATE_HZ}:
            return possible.pop() if len(possible) == 1 else None
    return next(iter(named[0].values()), None)


def _lead_names(variables: Mapping[str, Array], count: int) -> list[str]:
    for name, own in variables.items():
        if (
            own.dtype.kind in "SUO"
            and own.size <= count
            and re.fullmatch(_LEAD_NAMES, _words(name))
        ):
            names = [each.strip() for text in _texts(own) for each in text.split(",")]
            if len(set(names)) == len(names) == count:
                return names
    return []


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub("(?<=[a-z])(?=[A-Z])", " ", name)).strip().lower()


def _texts(values: Array) -> list[str]:
    return [
        (own.decode(errors="replace") if isinstance(own, bytes) else str(own)).strip()
        for own in values.flat[:MOST_COLUMNS]
    ]
