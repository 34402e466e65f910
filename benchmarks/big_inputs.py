"""Large inputs, made by repeating mitdb. They measure speed and memory, never accuracy."""

import shutil
from pathlib import Path

import numpy as np
import wfdb
from recordings import headers

from arrhy.records.labels.annotations import read_annotations

SAMPLES = 650_000


def many_half_hours(source: Path, folder: Path, copies: int) -> Path:
    """`copies` subfolders, each with links to all 48 records."""
    for copy in range(copies):
        (folder / f"{copy:02}").mkdir(parents=True)
        for header in headers(source, "mitdb"):
            for suffix in (".hea", ".dat", ".atr"):
                file = header.with_suffix(suffix).resolve()
                (folder / f"{copy:02}" / file.name).symlink_to(file)
    return folder


def many_short_records(source: Path, folder: Path, count: int) -> Path:
    """Ten-second records in nested folders, as PTB-XL has them."""
    signals = [
        wfdb.rdrecord(str(h.with_suffix("")), physical=False).d_signal
        for h in headers(source, "mitdb")
    ]
    for number in range(count):
        path = folder / "records" / f"{number // 1000 * 1000:05}" / f"{number:05}_hr"
        path.parent.mkdir(parents=True, exist_ok=True)
        start = number // len(signals) * 3600 % (SAMPLES - 3600)
        signals[number % len(signals)][start : start + 3600].astype("<i2").tofile(f"{path}.dat")
        _write_header(path, 3600, 16)
    return folder


def long_record(source: Path, folder: Path, hours: int) -> Path:
    """One two-lead record of mitdb's records end to end, with their beats."""
    folder.mkdir(parents=True)
    path, parts = folder / f"hours{hours}", headers(source, "mitdb") * (hours // 24 + 1)
    parts = parts[: round(hours * 3600 * 360 / SAMPLES)]
    with path.with_suffix(".dat").open("wb") as whole:
        for header in parts:
            with header.with_suffix(".dat").open("rb") as part:
                shutil.copyfileobj(part, whole)
    _write_header(path, len(parts) * SAMPLES, 212)
    beats = {header: read_annotations(header.with_suffix(".atr")).beats() for header in set(parts)}
    samples = np.concatenate([beats[h].sample + n * SAMPLES for n, h in enumerate(parts)])
    wfdb.wrann(
        path.name,
        "atr",
        samples,
        [s for h in parts for s in beats[h].symbol],
        write_dir=str(folder),
    )
    return path


def _write_header(path: Path, n_samples: int, wfdb_format: int) -> None:
    leads = [f"{path.name}.dat {wfdb_format} 200 11 1024 0 0 0 {name}\n" for name in ("MLII", "V1")]
    path.with_suffix(".hea").write_text(f"{path.name} 2 360 {n_samples}\n" + "".join(leads))
