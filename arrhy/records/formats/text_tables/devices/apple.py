"""The Apple Watch's export, in any language: pairs of a key and a value, then one column."""

import re
from pathlib import Path

from arrhy.records.formats.text_tables.devices.header import Header, lines_before_samples
from arrhy.records.formats.text_tables.preamble import stated_rate


def read_header(lines: list[str], path: Path) -> Header | None:
    """Its keys are translated, but its last two are always the lead and the unit."""
    count = lines_before_samples(lines)
    values = [re.sub(r"^[^,;\t]*", "", line).strip(',;\t" ') for line in lines[:count]]
    values = [value for value in values if value]
    fs = stated_rate(lines[:count])
    if not fs or len(values) < 3 or not re.fullmatch("[µμu]V|мкВ", values[-1]):
        return None
    if count < len(lines) and re.search(r"\d[;\t]-?\d|\.\d+,-?\d", lines[count]):
        return None  # it has several columns
    is_lead = re.fullmatch(r"(\w+ )?I( ?\w+)?|I ?\w+|\w+ ?I", values[-2])
    # A comma in its one column is a decimal mark, unless a spreadsheet has added an empty column.
    delimiter = next((mark for mark in ",\t" if "".join(lines[count:][:1]).endswith(mark)), ";")
    return Header(count, fs, [values[-2] if is_lead else ""], ["uV"], delimiter=delimiter)
