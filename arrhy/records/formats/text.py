"""Reading any text: plain or gzipped, a table or samples along a line."""

from dataclasses import replace
from pathlib import Path

from arrhy.base.errors import RecordError
from arrhy.base.text import decode_text, detect_encoding
from arrhy.records.formats.limits import check_size
from arrhy.records.formats.long_lines import is_long, open_long_lines
from arrhy.records.formats.suffixes import stem_of
from arrhy.records.formats.text_tables.devices.catalogue import device_header
from arrhy.records.formats.text_tables.devices.header import layout_under
from arrhy.records.formats.text_tables.layout import find_layout
from arrhy.records.formats.text_tables.reader import read_table
from arrhy.records.formats.unpacking import unpacked
from arrhy.records.recording import NO_OPTIONS, Options, Recording

LARGEST_BYTES = 4 * 10**9
_HEAD_BYTES, _HEAD_LINES = 1 << 18, 1500


def open_text(path: Path, options: Options = NO_OPTIONS) -> Recording:
    """The rate comes from a steady time column, or else from `options.fs`, or from the header."""
    check_size(path.stat().st_size, LARGEST_BYTES, "text")
    with unpacked(path) as content:
        with content.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        lines, told = _lines(head, path), options.table
        if any(map(is_long, lines)):
            return open_long_lines(content, stem_of(path.name), options)
        lines = lines[:-1] if len(head) == _HEAD_BYTES else lines
        lines = lines[: _HEAD_LINES + (told.skip_rows or 0)]
        header = device_header(lines, path) if lines and told.skip_rows is None else None
        layout = layout_under(header, lines, told) if header else find_layout(lines, told)
        if header and header.check:
            with content.open(encoding=detect_encoding(head), errors="replace") as text:
                header.check(text)
        recording = read_table(content, detect_encoding(head), layout, lines, options)
    return replace(recording, name=stem_of(path.name))


def _lines(head: bytes, path: Path) -> list[str]:
    lines = decode_text(head).split("\n")
    is_empty = not any(line.strip() for line in lines)
    is_binary = is_empty or any("\0" in line for line in lines[:-1])
    if path.suffix.lower() == ".dat" and (
        is_binary or not "".join(lines[:9]).replace("\t", "").isprintable()
    ):
        raise RecordError(f"its WFDB header, {path.stem}.hea, is missing")
    if is_binary:
        raise RecordError(
            "it is empty" if is_empty else "it is not a text file; save a spreadsheet as CSV first"
        )
    return lines
