"""Text whose samples run along a line: all of it, or one cell, as Withings and Fitbit write."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError
from arrhy.base.text import decode_text
from arrhy.records.formats.limits import check_size
from arrhy.records.formats.tables.columns import MOST_COLUMNS
from arrhy.records.formats.tables.examples import REMEDY
from arrhy.records.formats.tables.typed import from_columns
from arrhy.records.formats.text_tables.layout import split_cells
from arrhy.records.formats.text_tables.preamble import stated_rate
from arrhy.records.leads import is_named_as_ecg
from arrhy.records.recording import Options, Recording

LARGEST_BYTES, MOST_LINES = 50 * 10**6, 16
_CELL = re.compile(r'\[[^\[\]]{500,}\]|"[^"\[\]]{500,}"')
#: Wellue's line starts with the version of its format, the rate, the lead, and the size of a millivolt.
_WELLUE = re.compile(r"\s*F-\d+-\d+,(\d{2,4}),(\w{1,8}),\d+,")


def is_long(line: str) -> bool:
    if len(line) <= 2 * MOST_COLUMNS or line.startswith("#"):
        return False
    return len(re.findall(r"\d[\s,;]", line[:20_000])) > MOST_COLUMNS


def open_long_lines(path: Path, name: str, options: Options) -> Recording:
    check_size(path.stat().st_size, LARGEST_BYTES, "text with its samples along a line")
    lines = [line for line in decode_text(path.read_bytes()).split("\n") if line.strip()]
    long, others = ([line for line in lines if is_long(line) == wanted] for wanted in (True, False))
    if len(long) == 1 and (wellue := _WELLUE.match(long[0])):
        lead = {wellue[2]: _numbers(long[0][wellue.end() :])}
        return from_columns(name, lead, options, float(wellue[1]))
    if (
        others
        and (cell := _long_cell(long[0]))
        and re.search("[,;\t]", long[0].replace(cell[0], ""))
    ):
        return _from_cells(name, others, long, options)
    if len(long) > MOST_LINES:
        raise RecordError(
            f"it has over {MOST_COLUMNS} columns, which is the limit, and over {MOST_LINES} rows. "
            "It seems to be a table for machine learning, with one beat or one example in each row. "
            f"{REMEDY}"
        )
    leads = dict(_named_line(number, line) for number, line in enumerate(long, 1))
    longest = max(map(len, leads.values()))
    columns = {
        k: np.pad(v, (0, longest - len(v)), constant_values=np.nan) for k, v in leads.items()
    }
    recording = from_columns(name, columns, options, stated_rate(others))
    may_be_wrapped = len(leads) > 2 and all(lead.startswith("line ") for lead in leads)
    doubt = f"Each of its {len(leads)} lines was taken for a channel. If they are one signal, join them."
    return replace(recording, warnings=(*recording.warnings, *[doubt] * may_be_wrapped))


def _long_cell(line: str) -> re.Match[str] | None:
    """In brackets, in quotes, or among the few semicolons or tabs that part the line's other cells."""
    is_parted = 0 < line.count(";") + line.count("\t") < MOST_COLUMNS
    return _CELL.search(line) or (re.search(r"[^;\t]{500,}", line) if is_parted else None)


def _rates(headers: list[str], row: str) -> Iterator[str]:
    for header in headers:
        delimiter = max(",;\t", key=header.count)
        for key, value in zip(
            *(split_cells(line, delimiter) for line in (header, row)), strict=False
        ):
            if "freq" in key.lower():
                yield f"sampling frequency: {value}"


def _from_cells(name: str, headers: list[str], rows: list[str], options: Options) -> Recording:
    """Each row is a recording of its own. Of its other cells, only the rate is read."""
    cells = list(filter(None, map(_long_cell, rows)))
    signals = [_numbers(cell[0]) for cell in cells]
    longest = max(range(len(cells)), key=lambda number: len(signals[number]))
    fs = stated_rate([*_rates(headers[:20], cells[longest].string.replace(cells[longest][0], ""))])
    recording = from_columns(name, {"ECG": signals[longest]}, options, fs)
    left_out = (
        f"It holds {len(cells)} recordings, one a row. Only the longest, in row {longest + 1}, was "
        "read; save the others to files of their own."
    )
    return replace(recording, warnings=(*recording.warnings, *[left_out] * (len(cells) > 1)))


def _named_line(number: int, line: str) -> tuple[str, Floats]:
    label = re.match(r'\s*"?([^\W\d][^,;:\t"\[]{0,30}?)"?\s*(?:[,;:=\t]|\s(?=[-\d\[]))', line)
    if not label or label[1].lower() == "nan":
        return f"line {number}", _numbers(line)
    is_known = is_named_as_ecg(label[1]) or label[1].lower().startswith("time")
    return label[1] if is_known else f"line {number}", _numbers(line[label.end() :])


def _numbers(text: str) -> Floats:
    """A comma is a decimal mark only where something else parts the numbers."""
    text = text.strip(' \t[]",;').replace('"', "").replace("\u2212", "-")
    is_decimal = ";" in text or re.search(r"\d\s+-?\d", text)
    text = text.replace(",", ".") if is_decimal else text
    cells = re.split(r"\s*[,;]\s*| *\t *|\s+", text)
    try:
        return np.array(
            [cell if cell.lower() not in ("", "null") else "nan" for cell in cells], float
        )
    except ValueError as error:
        raise RecordError("its long lines hold something else than numbers") from error
