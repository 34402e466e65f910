"""CSV files that say something of each record: its patient, or its label."""

import csv
import io
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from arrhy.base.errors import InputError, abridge, unknown_name
from arrhy.base.text import decode_text
from arrhy.records.databases import RecordId
from arrhy.records.formats.read import SUFFIXES
from arrhy.records.formats.suffixes import stem_of, suffix_of
from arrhy.records.labels.conventions import RECORD_LABELS, Code, RecordLabel, SideTable

LARGEST_BYTES = 200 * 10**6
_RECORD = r"(record(ing)?|file|path)(name|id)?|name"
_PATIENT = r"(patient|subject|person|participant)(id|number|no)?"
_LABEL = r"label|rhythm|class|diagnosis"
_START, _END = r"(start|onset|from)(s|sec|seconds)?", r"(end|stop|to)(s|sec|seconds)?"
_HEADER_WITHIN_ROWS = 20
_SPELLINGS = {
    **{name.casefold(): name for name in RECORD_LABELS},
    **dict.fromkeys(("normal", "nsr", "sr", "sinus"), "N"),
    **dict.fromkeys(("a", "afib"), "AF"),
    **dict.fromkeys(("~", "noisy", "unreadable"), "noise"),
    "other": "O",
    "flutter": "AFL",
}


class Row(NamedTuple):
    line: int
    #: The cells of the wanted columns, after the record's name.
    values: tuple[str, ...]


#: The rows that name each record, by its name as `_comparable` writes it.
Rows = dict[str, list[Row]]


def read_patients(
    data: bytes, what: str, records: Sequence[RecordId], as_written: bool = False
) -> dict[RecordId, str]:
    """A user's table of `record` and `patient`. Unless `as_written`, case and padding are dropped."""
    patients = {}
    for record, rows in _assign(_read(data, what, [_RECORD], [_PATIENT]), records, what):
        names = {_without_padding(row.values[0]).casefold() for row in rows}
        if len(names) > 1:
            lines = abridge(str(row.line) for row in rows)
            raise InputError(f"{what} gives {record.record} different patients, in lines {lines}.")
        patients[record] = rows[0].values[0] if as_written else names.pop()
    return patients


def read_labels(
    data: bytes, what: str, records: Sequence[RecordId], any_word: bool = False
) -> dict[RecordId, tuple[tuple[RecordLabel, ...], tuple[Code, ...]]]:
    """A user's table of `record` and `label`, and optionally `start_s` and `end_s`.

    It gives each record's rhythms. With `any_word`, it also gives all its words, several to a cell.
    """
    table, found = _read(data, what, [_RECORD], [_LABEL, _START, _END]), {}
    for record, rows in _assign(table, records, what):
        codes = dict.fromkeys(code for row in rows for code in _codes(row, what, any_word))
        labels = (
            RecordLabel(_SPELLINGS[code.text.casefold()], code.start_s, code.end_s)
            for code in codes
            if code.text.casefold() in _SPELLINGS
        )
        found[record] = tuple(dict.fromkeys(labels)), tuple(codes) * any_word
    return found


def read_side_table(
    data: bytes, table: SideTable, records: Sequence[RecordId]
) -> dict[RecordId, str]:
    """A database's own table: each record's value, or its other cells with spaces between."""
    if table.value:
        rows = _read(data, table.file, list(map(_bare, table.records)), [_bare(table.value)])
    else:
        rows = {_comparable(c[0]): [Row(n, tuple(c[1:]))] for n, c in _cells(data, table.file)}
    return {
        record: _without_padding(" ".join(own[0].values))
        for record, own in _assign(rows, records, table.file)
    }


def has_column(data: bytes, table: SideTable) -> bool:
    """Whether a database's own table names the column of these values in its header."""
    head = _cells(data, table.file)[:_HEADER_WITHIN_ROWS]
    return any(_column(cells, _bare(table.value)) >= 0 for _, cells in head)


def _read(data: bytes, what: str, names: Sequence[str], values: Sequence[str]) -> Rows:
    """`names` and `values` are patterns of column titles. Without a header, columns go by order."""
    lines = _cells(data, what)
    name_columns, value_columns = [0], list(range(1, len(values) + 1))
    for place, (_, cells) in enumerate(lines[:_HEADER_WITHIN_ROWS]):
        named, valued = ([_column(cells, title) for title in each] for each in (names, values))
        if max(named) >= 0 and valued[0] >= 0:
            name_columns, value_columns, lines = named, valued, lines[place + 1 :]
            break
    else:
        if len(lines[0][1]) > len(values) + 1 or max(len(cells) for _, cells in lines) < 2:
            wanted = re.findall(r"\w+", values[0])[0]
            raise InputError(f"{what} needs the columns record and {wanted}, named in a header.")
    rows = defaultdict(list)
    for line, cells in lines:
        row = Row(line, tuple(_cell(cells, column) for column in value_columns))
        for name in (_cell(cells, column) for column in name_columns):
            if name and row.values[0]:
                rows[_comparable(name)].append(row)
    return rows


def _cells(data: bytes, what: str) -> list[tuple[int, list[str]]]:
    """Each row that holds anything, with its line number."""
    if data.startswith(b"PK\3\4"):
        raise InputError(f"{what} is a spreadsheet. Save it as CSV.")
    text = unicodedata.normalize("NFKC", decode_text(data)).replace("\0", "")
    head = [line for line in text[:20_000].splitlines() if line.strip()]
    delimiter = max("\t;|,", key=lambda mark: sum(mark in line for line in head))
    if not any(delimiter in line for line in head):
        delimiter = " "
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        rows = [(reader.line_num, [_tidy(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{what} is not a table: line {reader.line_num}: {error}.") from error
    rows = [(line, cells[: _filled(cells)]) for line, cells in rows if any(cells)]
    if not rows:
        raise InputError(f"{what} is empty.")
    return rows


def _assign(
    rows: Rows, records: Iterable[RecordId], what: str
) -> Iterator[tuple[RecordId, list[Row]]]:
    """Each record's rows. A row may leave out folders and the extension, if that leaves no doubt."""
    owners: dict[str, RecordId] = {}
    for record in records:
        parts = str(record).split("/")
        names = ["/".join(parts[first:]) for first in range(len(parts))]
        names += [_without_suffix(name) for name in names] + [f"{name}.hea" for name in names]
        if name := next((name for name in map(_comparable, names) if name in rows), None):
            if owners.setdefault(name, record) != record:
                raise InputError(
                    f"Line {rows[name][0].line} of {what} could mean {owners[name]} or {record}. "
                    "Write the name in full."
                )
            yield record, rows[name]


def _codes(row: Row, what: str, any_word: bool) -> list[Code]:
    name, start, end = row.values
    if not any_word and name.casefold() not in _SPELLINGS:
        raise unknown_name(f"label in line {row.line} of {what}:", name, RECORD_LABELS)
    start_s, end_s = (_seconds(cell, row.line, what) for cell in (start, end))
    if end_s is not None and end_s <= max(start_s or 0, 0):
        raise InputError(f"Line {row.line} of {what} does not end after it starts.")
    words = re.split("[,;|]", name) if any_word else [name]
    return [Code(word.strip(), start_s or 0.0, end_s) for word in words]


def _seconds(cell: str, line: int, what: str) -> float | None:
    if not cell:
        return None
    text = cell.replace("\u2212", "-")
    # 1,200 is 1.2 in one country and 1200 in another.
    if not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        try:
            if math.isfinite(seconds := float(text.replace(",", "."))):
                return seconds
        except ValueError:
            pass
    raise InputError(f"Line {line} of {what} has {cell[:30]!r}. Write seconds, as in 1200.5.")


def _column(cells: Sequence[str], title: str) -> int:
    return next((i for i, cell in enumerate(cells) if re.fullmatch(title, _bare(cell))), -1)


def _cell(cells: Sequence[str], column: int) -> str:
    return cells[column] if 0 <= column < len(cells) else ""


def _filled(cells: Sequence[str]) -> int:
    return max(place for place, cell in enumerate(cells) if cell) + 1


def _tidy(cell: str) -> str:
    """Without spaces, or the marks with which a spreadsheet keeps a number as text."""
    return re.sub(r"^'(?=\d)|^=\"(.*)\"$", r"\1", cell.strip(" \t\ufeff\u200b"))


def _bare(title: str) -> str:
    return re.sub(r"[\W_]", "", title).casefold()


def _without_padding(text: str) -> str:
    """A spreadsheet writes 007 as 7, and pandas may write 7.0."""
    number = re.fullmatch(r"0*(\d+?)(\.0+)?", text)
    return number[1] if number else text


def _without_suffix(name: str) -> str:
    return stem_of(name) if suffix_of(name) in SUFFIXES else name


def _comparable(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).replace("\\", "/").removeprefix("./")
    return _without_padding(name).casefold()
