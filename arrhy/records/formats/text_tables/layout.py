"""How a text table is laid out, judged from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from arrhy.base.errors import RecordError
from arrhy.records.formats.text_tables.cells import is_clock, is_nothing, is_value, tidy
from arrhy.records.leads import is_named_as_ecg

WHITESPACE = r"\s+"
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_UNIT = re.compile(
    r"[(\[]?(m|u|µ|μ|n|milli|micro|nano)?(v|volts?|s|secs?|seconds?)[)\]]?"
    r"|[(\[]?(min|adu|adc|counts?|raw|a\.?u\.?|%|bpm|mmhg|g|h+:m+:s+\S*|mm?:ss\S*|-)[)\]]?",
    re.IGNORECASE,
)
Row = list[str]


@dataclass(frozen=True)
class Column:
    index: int
    #: Empty where the file has no header.
    name: str
    unit: str
    is_clock: bool


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    #: The lines before the first row of data.
    skipped: int
    width: int
    #: Only those that hold numbers or times.
    columns: list[Column]


def find_layout(lines: list[str]) -> Layout:
    """Find the delimiter, the decimal mark, the first row of data, and the names above it."""
    delimiter, rows = _split(lines)
    body = _body(rows)
    width = Counter(map(len, body)).most_common(1)[0][0]
    numeric = [
        index
        for index in range(width)
        if (
            cells := [row[index] for row in body if index < len(row) and not is_nothing(row[index])]
        )
        and sum(map(is_value, cells)) > len(cells) / 2
    ]
    first = _first_data_row(rows, numeric)
    names, units = _header(rows[:first], numeric, width)
    # A lead may be empty for the first seconds.
    late = [
        i
        for i in range(width)
        if is_named_as_ecg(names[i]) and all(is_nothing(row[i]) for row in body if i < len(row))
    ]
    numeric = sorted({*numeric, *late})
    sample = [row[index] for row in rows[first:] for index in numeric if index < len(row)]
    columns = [
        Column(
            index,
            names[index],
            units[index] or _unit_in(names[index]),
            any(is_clock(row[index]) for row in body if index < len(row)),
        )
        for index in numeric
    ]
    return Layout(delimiter, _decimal_mark(sample), first, width, columns)


def _split(lines: list[str]) -> tuple[str, list[Row]]:
    for delimiter in _DELIMITERS:
        rows = [_cells(line, delimiter) for line in lines]
        body = _body(rows)
        divided = [row for row in body if len(row) > 1 and any(map(is_value, row))]
        if len(divided) > len(body) / 2 and not _is_one_column(delimiter, rows):
            return delimiter, rows
    rows = [_cells(line, "\t") for line in lines]
    body = _body(rows)
    if not body or sum(is_value(row[0]) for row in body) <= len(body) / 2:
        raise RecordError("it holds no table of numbers")
    return "\t", rows


def _cells(line: str, delimiter: str) -> Row:
    if line.lstrip().startswith("#") and not line.upper().startswith("#N/A"):
        line = line.lstrip("# ") if not is_value(line.lstrip("# ")[:1]) else ""
    if delimiter == WHITESPACE:
        delimiter, line = " ", line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])
    except csv.Error as error:
        raise RecordError("it is not a text table") from error


def _body(rows: list[Row]) -> list[Row]:
    """Rows that are surely past any title and header."""
    filled = [row for row in rows if not all(map(is_nothing, row))]
    return filled[len(filled) // 3 :][-600:]


def _is_one_column(delimiter: str, rows: list[Row]) -> bool:
    """Whether what looks like two columns is one: 0,045 or 1 024."""
    pairs = [row for row in _body(rows) if len(row) > 1]
    if delimiter not in (",", WHITESPACE) or not all(
        len(row) == 2 and re.fullmatch(r"[+\-\u2212]?\d+", row[0]) and row[1].isdigit()
        for row in pairs
    ):
        return False
    telltale = any(re.fullmatch(r"0\d+", row[1]) or row[0] == "-0" for row in pairs)
    named = [row for row in rows[:50] if row and not any(map(is_value, row))]
    if named and len(named[-1]) == 2 and delimiter == ",":
        return False
    return telltale or any(len(row) == 1 for row in _body(rows))


def _first_data_row(rows: list[Row], numeric: list[int]) -> int:
    """The first row that is like the data. A damaged cell must not make its row part of the title."""

    def count(row: Row) -> tuple[int, int]:
        """How many of its numeric columns hold a value, and how many a word."""
        cells = [row[index] for index in numeric if index < len(row) and not is_nothing(row[index])]
        values = sum(map(is_value, cells))
        return values, len(cells) - values

    filled = [number for number, row in enumerate(rows) if any(map(tidy, row))]
    counts = [count(rows[number]) for number in filled]
    clean = (
        p for p in range(len(filled)) if counts[p][0] and not any(w for _, w in counts[p : p + 6])
    )
    if (place := next(clean, None)) is None:
        raise RecordError("it holds no table of numbers")
    for above in reversed(range(place)):
        values, words = counts[above]
        if not values and words:  # the header: whatever stands below it is data
            between = zip(filled[above:place], counts[above:place], strict=True)
            whole = all(sum(each) == len(numeric) or _spells_nan(rows[n]) for n, each in between)
            return filled[above + 1 if whole else place]
        if not words and values == len(numeric):
            place = above
    while place and _spells_nan(rows[filled[place - 1]]):
        place -= 1
    labels = [cell for cell in rows[filled[place]] if cell]
    # pandas names unnamed columns 0, 1, 2, ...
    numbered = len(labels) > 1 and labels == [str(n) for n in range(len(labels))]
    fractional = any("." in cell for row in rows[filled[place] :][:6] for cell in row)
    return filled[place] + (numbered and fractional and place == 0)


def _spells_nan(row: Row) -> bool:
    return any(tidy(cell).lower() in ("nan", "na", "null", "#n/a") for cell in row)


def _header(above: list[Row], numeric: list[int], width: int) -> tuple[Row, Row]:
    names, units = [""] * width, [""] * width
    for row in reversed([row for row in above if any(map(tidy, row))][-4:]):
        cells = [tidy(cell) for cell in row[:width]] + [""] * (width - len(row))
        filled = [cells[index] for index in numeric if cells[index]]
        if (
            filled
            and sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled) / 2
            and not any(units)
        ):
            units = [cell.strip("()[]") for cell in cells]
        elif len(filled) >= max(len(numeric) - 1, min(len(numeric), 2)) or (
            filled and not cells[0]
        ):
            return cells, units
    return names, units


def _unit_in(name: str) -> str:
    last = re.split(r"[\s_/(\[,]+", name.rstrip(")] "))[-1]
    return last if _UNIT.fullmatch(last) else ""


def _decimal_mark(cells: list[str]) -> str:
    """A mark is decimal unless it could be one of thousands wherever it stands."""
    numbers = [tidy(cell).lstrip("+-\u2212") for cell in cells if not is_clock(cell)]
    grouped = {
        mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
        for mark, other in (".,", ",.")
    }
    votes = {
        mark: sum(mark in number and not pattern.fullmatch(number) for number in numbers)
        for mark, pattern in grouped.items()
    }
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # All of 998 and 1.024 are counts; 5.1 and 5.125 would have voted above.
    has_hundreds = any(re.fullmatch(r"[1-9]\d\d", number) for number in numbers)
    present = [mark for mark in ".," if any(mark in number for number in numbers)]
    return "," if present == (["."] if has_hundreds else [","]) else "."
