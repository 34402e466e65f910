"""The devices' readers. Each gives None for a file that is not its own."""

from pathlib import Path

from arrhy.records.formats.text_tables.devices import (
    apple,
    bids,
    biopac,
    labchart,
    openbci,
    opensignals,
)
from arrhy.records.formats.text_tables.devices.header import Header

DEVICES = (bids, labchart, biopac, opensignals, openbci, apple)


def device_header(lines: list[str], path: Path) -> Header | None:
    return next(filter(None, (device.read_header(lines, path) for device in DEVICES)), None)
