"""`arrhy.read`: any supported file as a Recording."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import cast

from arrhy.base.errors import InputError, RecordError
from arrhy.records.formats.suffixes import split_member, suffix_of
from arrhy.records.recording import Options, Recording, TableOptions, check_rate


@dataclass(frozen=True)
class Format:
    """A file format. Its reader takes a path and Options, and is imported on first use."""

    name: str
    suffixes: tuple[str, ...]
    reader: str
    #: Whether it may leave its rate unsaid, so that the user's counts.
    takes_rate: bool = False
    #: Whether files of this kind often hold something else than a recording.
    is_general: bool = False


_HERE = "arrhy.records.formats"
WFDB = Format("WFDB", (".hea", ".atr"), f"{_HERE}.wfdb_files:open_wfdb")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".text", ".asc")
_PACKED_SUFFIXES = (*(f"{suffix}.gz" for suffix in _TEXT_SUFFIXES), ".dat.gz", ".gz")
TEXT = Format(
    "text", _TEXT_SUFFIXES + _PACKED_SUFFIXES + (".dat",), f"{_HERE}.text:open_text", True, True
)
FORMATS = (
    WFDB,
    Format("EDF", (".edf", ".bdf", ".rec"), f"{_HERE}.edf:open_edf"),
    TEXT,
    Format("ISHNE", (".ecg", ".ishne"), f"{_HERE}.ishne:open_ishne"),
    Format("NumPy", (".npy", ".npz"), f"{_HERE}.arrays:open_numpy", True, True),
    Format("MATLAB", (".mat",), f"{_HERE}.arrays:open_matlab", True, True),
    Format("HDF5", (".h5", ".hdf5", ".hdf"), f"{_HERE}.hdf5:open_hdf5", True, True),
    Format("Parquet", (".parquet", ".pq"), f"{_HERE}.frames:open_parquet", True, True),
    Format("Excel", (".xlsx",), f"{_HERE}.frames:open_spreadsheet", True, True),
    Format("DICOM or SCP", (".dcm", ".dicom", ".scp"), f"{_HERE}.vendors:open_cart_file"),
    Format("HL7 aECG or MUSE", (".xml",), f"{_HERE}.vendors:open_cart_file", is_general=True),
    Format("AcqKnowledge", (".acq",), f"{_HERE}.vendors:open_acqknowledge"),
    Format("WAV", (".wav",), f"{_HERE}.wav:open_wav"),
    Format("ATC", (".atc",), f"{_HERE}.kardia:open_atc"),
)
#: Beside a header of the same name, such a file is part of a WFDB record.
WFDB_PARTS = (*WFDB.suffixes, ".dat", ".mat", ".ecg")
SUFFIXES = {suffix: each for each in FORMATS for suffix in each.suffixes}
PLAIN_SUFFIXES = ", ".join(suffix for suffix in SUFFIXES if suffix.count(".") == 1)


def format_of(name: str) -> Format:
    """The format of a record by its name. A WFDB record is named without an extension."""
    return SUFFIXES.get(suffix_of(name), WFDB)


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_rows: int | None = None,
    time_column: str | None = None,
    lead_names: Sequence[str] = (),
) -> Recording:
    """Open a recording. Its samples are read only when they are asked for.

    Args:
        path: A WFDB record, with or without `.hea`, or a file in another of the manual's formats.
            One recording of a stack is `FILE#NUMBER`, counted from 0.
        fs: The sampling rate in hertz, for a table or an array that has no time column.
        leads: For a file with several rates, lead names. The channels at the rate of the first are
            read; without `leads`, those at the rate of the main ECG lead. Other ECG leads are
            brought to that rate.
        delimiter: For a text table, one character, "tab" or "space". It is guessed if not given,
            as are the next three.
        decimal: "." or ",".
        skip_rows: The lines above the header or, if there is none, above the data.
        time_column: Its name, its number from 1, or "none".
        lead_names: For NumPy, MATLAB and HDF5, the name of each channel, with its unit if you know it.

    Returns:
        A recording with `name`, `fs` in hertz, `leads`, `n_samples` and `duration_s`. `signal` is
        (samples, leads), in millivolts where the file states a unit, and NaN in gaps.
        `samples(start, stop, channels)` reads one stretch. `warnings` say what was amiss, and
        `start` is the time of the first sample, where the file gives it.

    Raises:
        InputError: If the file cannot be read. The message names the cause.

    Example:
        >>> rows = "".join(f"{n / 250},{n % 7 / 10}\\n" for n in range(500))
        >>> _ = Path("ecg.csv").write_text("time_s,II\\n" + rows)
        >>> recording = read("ecg.csv")
        >>> recording.fs, recording.leads, recording.duration_s
        (250.0, ('II',), 2.0)
    """
    table = table_options(delimiter, decimal, skip_rows, time_column, lead_names)
    return open_recording(
        Path(path), Options(fs, (leads,) if isinstance(leads, str) else tuple(leads), table)
    )


def table_options(
    delimiter: str | None,
    decimal: str | None,
    skip_rows: int | None,
    time_column: str | None,
    lead_names: Sequence[str] = (),
) -> TableOptions:
    """What a user typed, checked."""
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter and (len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n'):
        raise InputError(f"--delimiter takes one mark, tab or space, and not {delimiter!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal takes . or , and not {decimal!r}.")
    if skip_rows is not None and skip_rows < 0:
        raise InputError("--skip-rows cannot be negative.")
    column = None if time_column is None else str(time_column)
    names = lead_names.split(",") if isinstance(lead_names, str) else lead_names
    return TableOptions(delimiter, decimal, skip_rows, column, tuple(map(str.strip, names)))


def open_recording(path: Path, options: Options) -> Recording:
    if options.fs is not None:
        check_rate(options.fs)
    file, number = split_member(path.name)
    if number is not None and path.with_name(file).is_file():
        return cast(Recording, resolve_name(f"{_HERE}.stacks:open_member")(path, options))
    header = wfdb_header(path)
    if not header and not path.is_file():
        raise RecordError(f"{path} is a folder" if path.is_dir() else f"there is no file {path}")
    found = WFDB if header else SUFFIXES.get(suffix_of(path.name)) if path.suffix else TEXT
    if not found:
        raise RecordError(f"{suffix_of(path.name)} files are not read; use one of {PLAIN_SUFFIXES}")
    if found == WFDB and not header:
        raise RecordError(f"its WFDB header, {path.stem}.hea, is missing")
    try:
        recording: Recording = resolve_name(found.reader)(header or path, options)
    except OSError as error:
        raise RecordError(f"cannot read {path}: {error.strerror}") from error
    if options.fs and not found.takes_rate and abs(options.fs / recording.fs - 1) > 0.02:
        ignored = f"{found.name} states its own rate, {recording.fs:g} Hz, so --fs was ignored."
        recording = replace(recording, warnings=(*recording.warnings, ignored))
    return replace(recording, takes_rate=found.takes_rate)


def wfdb_header(path: Path) -> Path | None:
    """The header of the record that a path names, with or without an extension."""
    if not path.name:
        return None
    stem = path.stem if path.suffix.lower() in WFDB_PARTS else path.name
    if path.is_file() and stem == path.name and path.suffix:
        return None
    headers = (path.with_name(stem + suffix) for suffix in (".hea", ".HEA"))
    return next((header for header in headers if header.is_file()), None)
