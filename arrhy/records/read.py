"""`arrhy.read`: any supported file as a Recording."""

import os
from collections.abc import Sequence
from pathlib import Path

from arrhy.errors import RecordError
from arrhy.records.edf import open_edf
from arrhy.records.recording import Recording, check_rate
from arrhy.records.wfdb_files import open_wfdb

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".text", ".asc")
WFDB_SUFFIXES = (".hea", ".dat", ".atr", ".mat")


def read(
    path: str | os.PathLike[str], *, fs: float | None = None, leads: Sequence[str] = ()
) -> Recording:
    """Open a WFDB record, an EDF or BDF file, or a text table. Samples are read on demand.

    `fs` is the rate in hertz of a text table that has no time column. In an EDF file with several
    rates, the channels are those at the rate of the first of `leads`, or of the main ECG lead.
    Raises InputError, naming the cause, for a file that cannot be read.
    """
    path = Path(path)
    if fs is not None:
        check_rate(fs)
    try:
        if header := wfdb_header(path):
            return open_wfdb(header)
        if not path.is_file():
            raise RecordError(
                f"{path} is a folder" if path.is_dir() else f"there is no file {path}"
            )
        if path.suffix.lower() in EDF_SUFFIXES:
            return open_edf(path, leads)
        if path.suffix.lower() in (*TEXT_SUFFIXES, ""):
            from arrhy.records.text_tables import open_text

            return open_text(path, fs)
    except OSError as error:
        raise RecordError(f"cannot read {path}: {error.strerror}") from error
    if path.suffix.lower() in WFDB_SUFFIXES:
        raise RecordError(f"its WFDB header, {path.stem}.hea, is missing")
    raise RecordError(f"{path.suffix} files are not read; use WFDB (.hea), EDF, CSV, TSV or .txt")


def wfdb_header(path: Path) -> Path | None:
    """The header of the record that a path names, with or without an extension."""
    if not path.name:
        return None
    stem = path.stem if path.suffix.lower() in WFDB_SUFFIXES else path.name
    if path.is_file() and stem == path.name and path.suffix:
        return None
    headers = (path.with_name(stem + suffix) for suffix in (".hea", ".HEA"))
    return next((header for header in headers if header.is_file()), None)
