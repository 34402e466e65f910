"""BIDS physiological recordings: a table with no header, and a JSON file that describes it."""

import json
from pathlib import Path
from typing import Any

from arrhy.base.errors import RecordError
from arrhy.base.text import decode_text
from arrhy.records.formats.sidecars import sidecars_of
from arrhy.records.formats.text_tables.devices.header import Header

_LARGEST_BYTES = 10**6


def read_header(lines: list[str], path: Path) -> Header | None:
    if not (sidecars := sidecars_of(path)):
        return None
    try:
        facts: dict[str, Any] = {}
        for sidecar in sidecars:
            with sidecar.open("rb") as file:
                facts |= json.loads(decode_text(file.read(_LARGEST_BYTES)))
        names = [str(name) for name in facts["Columns"]]
        units = [str(facts.get(name, {}).get("Units", "")) for name in names]
        has_titles, rate = lines[0].startswith(names[0]), float(facts["SamplingFrequency"])
        # BIDS demands tabs, but some converters write spaces.
        is_spaced = len(names) > 1 and not any("\t" in line for line in lines[:20])
        return Header(has_titles, rate, names, units, delimiter=" " if is_spaced else "\t")
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, RecursionError) as error:
        raise RecordError(
            f"{sidecars[-1].name} must be JSON that gives its SamplingFrequency and its Columns"
        ) from error
