"""What a device's header says about the rows below it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import count

from arrhy.records.formats.text_tables.cells import is_value, tidy
from arrhy.records.formats.text_tables.layout import Layout, find_layout, split_cells
from arrhy.records.recording import TableOptions

_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{1,4}")


@dataclass(frozen=True)
class Header:
    """Nothing else is taken from one, so a patient's name or diagnosis reaches no output."""

    #: The lines before the first row of samples.
    lines: int
    fs: float | None
    #: Of the channels. Before those may stand a date, and the time in `time_unit`.
    names: list[str]
    units: list[str]
    time_unit: str = "s"
    #: None where it depends on the user's settings.
    delimiter: str | None = None
    #: Given all the file's lines, it refuses one whose later headers differ from this.
    check: Callable[[Iterable[str]], None] | None = None


def lines_before_samples(lines: list[str]) -> int:
    """Up to the first line that starts with a number or a date."""
    starts = (line.replace(",", "\t").replace(";", "\t").split("\t")[0] for line in lines)
    return next(
        (n for n, start in enumerate(starts) if is_value(start) or _is_date(start)), len(lines)
    )


def layout_under(header: Header, lines: list[str], told: TableOptions) -> Layout:
    """The rows below a device's header. One more column than it names is the time."""
    told = replace(told, delimiter=told.delimiter or header.delimiter)
    rows = find_layout(lines[header.lines :], told)
    first_rows = [split_cells(line, rows.delimiter) for line in lines[header.lines :][:50]]
    dates = {n for row in first_rows for n, cell in enumerate(row[:2]) if _is_date(cell)}
    filled = (n for row in first_rows for n, cell in enumerate(row) if is_value(cell))
    described = [*zip(header.names, header.units, strict=False)]
    if max(filled, default=0) >= len(dates) + len(described):
        described.insert(0, ("time", header.time_unit))
    places = (n for n in count() if n not in dates)
    by_index = dict(zip(places, described, strict=False))
    columns = [
        replace(column, name=by_index[column.index][0], unit=by_index[column.index][1])
        for column in rows.columns
        if column.index in by_index
    ]
    above = (split_cells(line, rows.delimiter) for line in lines[: header.lines])
    first_cells = frozenset(tidy(row[0]) for row in above if row) - {""}
    skipped = header.lines + rows.skipped
    return replace(rows, skipped=skipped, columns=columns, fs=header.fs, first_cells=first_cells)


def _is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(tidy(cell)))
