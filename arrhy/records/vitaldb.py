"""The VitalDB Arrhythmia Database's tables of beats, as WFDB records without signals."""

import csv
from pathlib import Path

import numpy as np

from arrhy.base.errors import InputError
from arrhy.records.labels.annotation_writer import encode_annotations
from arrhy.records.labels.annotations import Annotations

VITALDB = "vitaldb"
_RATE_HZ = 360
_NOTES = {
    "N": "(N",
    "AFIB/AFL": "(AFIB",
    "AVB": "(BII",
    "Noise": "(NOISE",
    "Unclassifiable": "(NOISE",
}


def convert_vitaldb(tables: Path, folder: Path) -> None:
    """Write a header and an annotation file into `folder` for each table in `tables`."""
    if not (paths := sorted(tables.glob("Annotation_file_*.csv"))):
        raise InputError(f"{tables} holds no Annotation_file_*.csv of VitalDB.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in paths:
        name = path.stem.rpartition("_")[2]
        try:
            marks = _marks(path)
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(f"{path} is not one of VitalDB's tables of beats.") from error
        (folder / f"{name}.hea").write_text(f"{name} 0 {_RATE_HZ} 0\n")
        (folder / f"{name}.atr").write_bytes(encode_annotations(marks, _RATE_HZ))


def _marks(table: Path) -> Annotations:
    marks, rhythm = [], ""
    with table.open(encoding="utf-8-sig") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: float(row["time_second"]))
    for row in rows:
        sample = round(float(row["time_second"]) * _RATE_HZ)
        is_bad = row["bad_signal_quality"] == "True" or not row["rhythm_label"]
        note = "(NOISE" if is_bad else _NOTES.get(row["rhythm_label"], "(N")
        if note != rhythm:
            marks.append((sample, "+", rhythm := note))
        if kind := row["beat_type"]:  # it marks the beats of fibrillation S
            kind = "N" if (kind, note) == ("S", "(AFIB") else kind
            marks.append((sample, kind if kind in ("N", "S", "V") else "Q", ""))
    samples, symbols, notes = map(np.array, zip(*marks, strict=True))
    return Annotations(samples, symbols, np.zeros_like(samples), notes)
