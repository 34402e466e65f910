"""AcqKnowledge's text export: the interval, each channel's name and unit, titles, and lengths."""

import re
from pathlib import Path

from arrhy.records.formats.text_tables.devices.header import Header
from arrhy.records.formats.text_tables.preamble import stated_rate


def read_header(lines: list[str], path: Path) -> Header | None:
    bare = [line.strip(' \t,;"') for line in lines[:600]]
    counts = [re.fullmatch(r"([0-9]{1,3}) channels?", line) for line in bare[:6]]
    place, count = next(((n, int(c[1])) for n, c in enumerate(counts) if c), (0, 0))
    titles = place + 1 + 2 * count
    if not count or titles + 2 >= len(bare) or not (fs := stated_rate(lines[:place])):
        return None
    described = bare[place + 1 : titles]
    has_titles = bool(re.search(r"CH\d", bare[titles]))
    lengths = re.split(r"[\s,;]+", bare[titles + has_titles])
    has_lengths = has_titles and len(lengths) == count and all(map(str.isdigit, lengths))
    time_unit = (
        re.split(r"[\s,;]", bare[titles])[0].replace("milliSec", "ms") if has_titles else "s"
    )
    return Header(titles + has_titles + has_lengths, fs, described[::2], described[1::2], time_unit)
