"""`arrhy.read`: any supported file as a Recording."""

import os
from collections.abc import Sequence
from pathlib import Path

from arrhy.base.errors import RecordError
from arrhy.records.formats.edf import open_edf
from arrhy.records.formats.wfdb_files import open_wfdb
from arrhy.records.recording import Recording, check_rate

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".text", ".asc")
WFDB_SUFFIXES = (".hea", ".dat", ".atr", ".mat")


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
            from arrhy.records.formats.text_tables.reader import open_text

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
