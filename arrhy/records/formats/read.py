"""`arrhy.read`: any supported file as a Recording."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

from arrhy.base.errors import RecordError
from arrhy.records.recording import Options, Recording, check_rate


@dataclass(frozen=True)
class Format:
    """A file format. Its reader takes a path and Options, and is imported on first use."""

    name: str
    suffixes: tuple[str, ...]
    reader: str


WFDB = Format(
    "WFDB", (".hea", ".dat", ".atr", ".mat"), "arrhy.records.formats.wfdb_files:open_wfdb"
)
TEXT = Format(
    "text",
    (".csv", ".tsv", ".txt", ".tab", ".text", ".asc"),
    "arrhy.records.formats.text_tables.reader:open_text",
)
FORMATS = (
    WFDB,
    Format("EDF", (".edf", ".bdf", ".rec"), "arrhy.records.formats.edf:open_edf"),
    TEXT,
)
SUFFIXES = {suffix: each for each in FORMATS for suffix in each.suffixes}


def format_of(name: str) -> Format:
    """The format of a record by its name. A WFDB record is named without an extension."""
    return SUFFIXES.get(name[name.rfind(".") :].lower(), WFDB)


def read(
    path: str | os.PathLike[str], *, fs: float | None = None, leads: Sequence[str] = ()
) -> Recording:
    """Open a recording. Its samples are read only when they are asked for.

    Args:
        path: A WFDB record, with or without `.hea`; an EDF or BDF file; or a text table.
        fs: The sampling rate in hertz, for a text table that has no time column.
        leads: For an EDF file with several rates, lead names. The channels at the rate of the
            first are read; without `leads`, those at the rate of the main ECG lead.

    Returns:
        A recording with `name`, `fs` in hertz, `leads`, `n_samples` and `duration_s`. `signal` is
        (samples, leads), in millivolts where the file states a unit, and NaN in gaps.
        `samples(start, stop, channels)` reads one stretch.

    Raises:
        InputError: If the file cannot be read. The message names the cause.

    Example:
        >>> rows = "".join(f"{n / 250},{n % 7 / 10}\\n" for n in range(500))
        >>> _ = Path("ecg.csv").write_text("time_s,II\\n" + rows)
        >>> recording = read("ecg.csv")
        >>> recording.fs, recording.leads, recording.duration_s
        (250.0, ('II',), 2.0)
    """
    path = Path(path)
    if fs is not None:
        check_rate(fs)
    header = wfdb_header(path)
    if not header and not path.is_file():
        raise RecordError(f"{path} is a folder" if path.is_dir() else f"there is no file {path}")
    found = WFDB if header else SUFFIXES.get(path.suffix.lower()) if path.suffix else TEXT
    if not found:
        raise RecordError(f"{path.suffix} files are not read; use one of {', '.join(SUFFIXES)}")
    if found == WFDB and not header:
        raise RecordError(f"its WFDB header, {path.stem}.hea, is missing")
    try:
        recording: Recording = resolve_name(found.reader)(header or path, Options(fs, tuple(leads)))
    except OSError as error:
        raise RecordError(f"cannot read {path}: {error.strerror}") from error
    return recording


def wfdb_header(path: Path) -> Path | None:
    """The header of the record that a path names, with or without an extension."""
    if not path.name:
        return None
    stem = path.stem if path.suffix.lower() in WFDB.suffixes else path.name
    if path.is_file() and stem == path.name and path.suffix:
        return None
    headers = (path.with_name(stem + suffix) for suffix in (".hea", ".HEA"))
    return next((header for header in headers if header.is_file()), None)
