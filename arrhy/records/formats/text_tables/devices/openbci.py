"""The OpenBCI program's export: comments that start with %, then titles unless it is an old one."""

from itertools import takewhile
from pathlib import Path

from arrhy.records.formats.text_tables.cells import is_value
from arrhy.records.formats.text_tables.devices.header import Header
from arrhy.records.formats.text_tables.preamble import stated_rate


def read_header(lines: list[str], path: Path) -> Header | None:
    comments = list(takewhile(lambda line: line.startswith("%"), lines))
    if not lines[0].startswith("%OpenBCI") or len(comments) == len(lines):
        return None
    names = [cell.strip() for cell in lines[len(comments)].split(",")]
    if is_value(names[0]):
        return None  # with no titles, it is a plain table
    units = ["uV" * name.startswith("EXG") for name in names]
    return Header(len(comments) + 1, stated_rate(comments), names, units, delimiter=",")
