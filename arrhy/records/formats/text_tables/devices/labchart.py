"""LabChart's text export: lines of `Key=` with a cell for each channel, again before each block."""

import re
from collections.abc import Iterable
from functools import partial
from itertools import groupby, zip_longest
from pathlib import Path

from arrhy.base.errors import RecordError
from arrhy.records.formats.text_tables.cells import tidy
from arrhy.records.formats.text_tables.devices.header import Header, lines_before_samples
from arrhy.records.formats.text_tables.layout import split_cells
from arrhy.records.formats.text_tables.preamble import stated_rate


def read_header(lines: list[str], path: Path) -> Header | None:
    count = lines_before_samples(lines)
    starts = (re.match(r'\W*interval=[" ]*([\t;,]).*', line, re.I) for line in lines[:count])
    if not (interval := next(filter(None, starts), None)):
        return None
    rows = (split_cells(line.rstrip(interval[1]), interval[1]) for line in lines[:count])
    fields = {tidy(row[0]).lower(): [*map(tidy, row[1:])] for row in rows if row}
    if not (names := fields.get("channeltitle=") or fields.get("title=")):
        return None
    columns = zip_longest(
        names, fields.get("range=", ()), fields.get("unitname=", ()), fillvalue=""
    )
    names, units = [], []
    for name, reach, unit in columns:  # the last channels may have no title
        names.append(name)
        units.append(unit if unit not in ("", "*") else reach.rpartition(" ")[2])
    check = partial(_check_blocks, names, units, path)
    return Header(count, stated_rate([interval[0]]), names, units, "s", interval[1], check)


def _check_blocks(names: list[str], units: list[str], path: Path, lines: Iterable[str]) -> None:
    for is_header, own in groupby(lines, lambda line: "=" in line[:20]):
        header = read_header([line.rstrip("\n") for line in own], path) if is_header else None
        if header and (header.names, header.units) != (names, units):
            raise RecordError(
                "its blocks differ in their channels or units; save each to a file of its own"
            )
