"""OpenSignals, for BITalino and biosignalsplux: a comment of JSON describes each device."""

import json
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from arrhy.records.formats.text_tables.devices.header import Header


def read_header(lines: list[str], path: Path) -> Header | None:
    comments = list(takewhile(lambda line: line.startswith("#"), lines))
    for line in comments:
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            devices = sorted(json.loads(line[1:]).values(), key=lambda d: d.get("position", 0))
            names = [name for device in devices for name in _names(device)]
            return Header(
                len(comments), float(devices[0]["sampling rate"]), names, [""] * len(names)
            )
    return None


def _names(device: dict[str, list[str]]) -> list[str]:
    """An analogue channel's name says which sensor is on it."""
    sensors = dict(zip(device.get("label", ()), device.get("sensor", ()), strict=False))
    return [
        f"{sensors[name]} {name}" if name in sensors else str(name) for name in device["column"]
    ]
