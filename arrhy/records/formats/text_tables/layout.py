"""How a text table is laid out, judged from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from arrhy.base.errors import RecordError
from arrhy.records.formats.tables.columns import UNIT, Column, unit_in
from arrhy.records.formats.text_tables.cells import is_clock, is_nothing, is_value, tidy
from arrhy.records.formats.text_tables.preamble import (
    VOLTS,
    is_personal,
    listed_names,
    stated_rate,
    stated_unit,
)
from arrhy.records.leads import is_named_as_ecg
from arrhy.records.recording import TableOptions

WHITESPACE = r"\s+"
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
#: A range or a rate, as in 2.000 mV, or a unit that is not ours, as in m/(s^2).
_QUANTITY = re.compile(r"[+\-±]?[\d.,]+ ?[^\d\s]{1,6}|\w{1,3}/\S{1,7}|no_?units?|\*", re.IGNORECASE)
#: A word, with one before it that is no title alone, and with its unit: Lead II (mV).
_TITLE = re.compile(r"(?i)(?:(?:lead|channel|elapsed) )?\S+(?: [(\[][^)\]]*[)\]])?")
#: Words that come this often are a message in place of samples, such as LEAD OFF.
_MESSAGE_REPEATS = 20
Row = list[str]


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    #: The lines before the first row of data.
    skipped: int
    width: int
    #: Only those that hold numbers or times.
    columns: list[Column]
    #: The rate that the lines above the data state, and the first cell of each of those lines.
    fs: float | None
    first_cells: frozenset[str]


def find_layout(lines: list[str], told: TableOptions) -> Layout:
    """Find the delimiter, the decimal mark, the first row of data, and the names above it."""
    all_lines, lines = lines, lines[told.skip_rows or 0 :]
    delimiter, rows = _split(lines, told)
    body = _body(rows)
    width = Counter(map(len, body)).most_common(1)[0][0]
    filled = [_filled_cells(body, [index]) for index in range(width)]
    numeric = [i for i, cells in enumerate(filled) if sum(map(is_value, cells)) > len(cells) / 2]
    first = _first_data_row(rows, numeric)
    above = rows[:first]
    if delimiter == WHITESPACE:
        above = [_titles(line, row, width) for line, row in zip(lines, above, strict=False)]
    names, units = _names(lines[:first], above, numeric, width)
    # A lead may be empty for the first seconds.
    late = [i for i in range(width) if is_named_as_ecg(names[i]) and not filled[i]]
    numeric = sorted({*numeric, *late})
    columns = [Column(i, names[i], units[i], any(map(is_clock, filled[i]))) for i in numeric]
    sample = _filled_cells(rows[first:], numeric)
    skipped, decimal = first + (told.skip_rows or 0), told.decimal or _decimal_mark(sample)
    first_cells = frozenset(tidy(row[0]) for row in rows[:first] if row) - {""}
    return Layout(
        delimiter, decimal, skipped, width, columns, stated_rate(all_lines[:skipped]), first_cells
    )


def _filled_cells(rows: list[Row], indices: list[int]) -> list[str]:
    return [row[i] for row in rows for i in indices if i < len(row) and not is_nothing(row[i])]


def _split(lines: list[str], told: TableOptions) -> tuple[str, list[Row]]:
    if told.delimiter:
        delimiter = WHITESPACE if told.delimiter == " " else told.delimiter
        if not _body(rows := [split_cells(line, delimiter) for line in lines]):
            raise RecordError("it holds no table of numbers")
        return delimiter, rows
    for delimiter in _DELIMITERS:
        rows = [split_cells(line, delimiter) for line in lines]
        body = _body(rows)
        divided = [row for row in body if len(row) > 1 and any(map(is_value, row))]
        if len(divided) > len(body) / 2 and not _is_one_column(delimiter, rows, told.decimal):
            return delimiter, rows
    rows = [split_cells(line, "\t") for line in lines]
    body = _body(rows)
    if not body or sum(is_value(row[0]) for row in body) <= len(body) / 2:
        raise RecordError("it holds no table of numbers")
    return "\t", rows


def split_cells(line: str, delimiter: str) -> Row:
    if line.lstrip().startswith(("#", "%")) and not line.upper().startswith("#N/A"):
        line = line.lstrip("#% ") if not is_value(line.lstrip("#% ")[:1]) else ""
    if delimiter == WHITESPACE:
        delimiter, line = " ", line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])
    except csv.Error as error:
        raise RecordError("it is not a text table") from error


def _body(rows: list[Row]) -> list[Row]:
    """Rows that are surely past any title and header."""
    filled = [row for row in rows if not all(map(is_nothing, row))]
    counts = Counter(map(tuple, filled))
    filled = [
        row for row in filled if counts[tuple(row)] < _MESSAGE_REPEATS or any(map(is_value, row))
    ]
    return filled[len(filled) // 3 :][-600:]


def _is_one_column(delimiter: str, rows: list[Row], decimal: str | None) -> bool:
    """Whether what looks like two columns is one: 0,045 or 1 024."""
    pairs = [row for row in _body(rows) if len(row) > 1]
    if delimiter not in (",", WHITESPACE) or not all(
        len(row) == 2 and re.fullmatch(r"[+\-\u2212]?\d+", row[0]) and row[1].isdigit()
        for row in pairs
    ):
        return False
    if decimal and delimiter == ",":
        return decimal == ","
    telltale = any(re.fullmatch(r"0\d+", row[1]) or row[0] == "-0" for row in pairs)
    named = [row for row in rows[:50] if row and not any(map(is_value, row))]
    has_header = named and len(named[-1]) == 2 and not _is_key_and_value(named[-1], named)
    if has_header and delimiter == ",":
        return False
    return telltale or any(len(row) == 1 for row in _body(rows))


def _first_data_row(rows: list[Row], numeric: list[int]) -> int:
    """The first row that is like the data. A damaged cell must not make its row part of the title."""

    def count(row: Row) -> tuple[int, int]:
        """How many of its numeric columns hold a value, and how many a word."""
        cells = _filled_cells([row], numeric)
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


def _titles(line: str, words: Row, width: int) -> Row:
    """Where spaces part the columns, a title may hold some too. A wordy comment holds no titles."""
    if len(words) <= width:
        return words
    text = line.strip().lstrip("#% ")
    parted = re.split(r"\s{2,}|\t", text), _TITLE.findall(text)
    fitting = (titles for titles in parted if len(titles) == width)
    return next(fitting, [] if line.lstrip().startswith(("#", "%")) else words)


def _names(lines: list[str], above: list[Row], numeric: list[int], width: int) -> tuple[Row, Row]:
    """From the header; or else from what the preamble lists, with or without a time column."""
    names, units = _header(above, numeric, width)
    for own in (numeric, numeric[1:]):
        if not any(names) and own and (listed := listed_names(lines, len(own))):
            names = [listed[own.index(index)] if index in own else "" for index in range(width)]
    common = stated_unit(lines)
    return names, [
        unit or unit_in(name) or common * (name[:1].lower() != "t")
        for name, unit in zip(names, units, strict=True)
    ]


def _header(above: list[Row], numeric: list[int], width: int) -> tuple[Row, Row]:
    """Names, kept apart from the rows of units, ranges and counts that may stand below them."""
    names, units = [""] * width, [""] * width
    above = [row for row in above if any(map(tidy, row))]
    for row in reversed(above[-8:]):
        cells = [tidy(cell) for cell in row[:width]] + [""] * (width - len(row))
        cells[0] = "" if cells[0].endswith(("=", ":")) else cells[0]  # as in: Unit: mV mV
        filled = [cells[index] for index in numeric if cells[index]]
        if filled and all(cell.isdigit() and int(cell) < width for cell in filled):
            return cells, units  # as pandas numbers columns
        if sum(map(_is_unit_or_amount, filled)) > len(filled) / 2:
            if not any(units) and not _is_key_and_value(row, above):
                units = [cell.strip("()[]") if UNIT.fullmatch(cell) else "" for cell in cells]
        elif _is_key_and_value(row, above) or "{" in cells[0] or _is_remark(row, above, width):
            continue
        elif len(filled) >= max(len(numeric) - 1, min(len(numeric), 2)) or (
            filled and not cells[0]
        ):
            return cells, units
    return names, units


def _is_unit_or_amount(cell: str) -> bool:
    is_amount = _QUANTITY.fullmatch(cell) and not is_named_as_ecg(cell) and cell[:2] != "t/"
    return bool(UNIT.fullmatch(cell) or is_amount or is_value(cell))


def _is_key_and_value(row: Row, above: list[Row]) -> bool:
    """Whether a row such as `Name,Ann` is one of a preamble's, and so no header of two columns."""
    cells = [cell for cell in map(tidy, row) if cell]
    if len(cells) != 2 or cells[0].endswith(("=", ":")) or not tidy(row[0]):
        return False
    if is_named_as_ecg(cells[0]) and cells[0].lower() != "lead":
        return False
    if is_value(cells[1]) and len(cells[1]) > 1:
        return True
    is_time = re.search(r"time|zeit|temps|tiempo|stamp|sample$|index|^t\b|^m?s$", cells[0].lower())
    pairs = sum(sum(bool(tidy(cell)) for cell in other) == 2 for other in above)
    is_unit = re.fullmatch(VOLTS, cells[1], re.IGNORECASE) and not UNIT.fullmatch(cells[0])
    return (
        is_personal(cells[0])
        or bool(is_unit)
        or (pairs > 2 and not is_time and not is_named_as_ecg(cells[1]))
        or cells[0].lower() == "lead"
    )


def _is_remark(row: Row, above: list[Row], width: int) -> bool:
    """Whether a line is prose or a setting. Over a lone column, it could pass for its name."""
    first = tidy(row[0])
    if re.search(r"\S ?(:=|[:=,;])[ \"]*[^\s(\[]", first) or is_personal(first):
        return True
    is_alone = sum(bool(tidy(cell)) for cell in row) == 1
    return is_alone and len(above) > 1 and not is_named_as_ecg(first)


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
