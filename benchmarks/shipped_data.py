"""The records that train the shipped models, and those that are set aside to test them."""

import csv
from pathlib import Path

import numpy as np

from arrhy.pipeline.patient_splits import TEST_SHARE, draw_patients
from arrhy.records.databases import DS2, RecordId, find_database
from arrhy.records.labels.annotation_writer import encode_annotations
from arrhy.records.labels.annotations import Annotations
from arrhy.records.patients import patient_by_name
from arrhy.records.sources.listing import list_database
from arrhy.store.entries import Entry

#: A seeded share of these databases' patients is never trained on, nor looked at.
WITH_A_TEST_PART = ("challenge-2017", "challenge-2015", "aftdb", "afpdb", "ludb")
_VITALDB_HZ = 360
_VITALDB_NOTES = {"AFIB/AFL": "(AFIB", "AVB": "(BII", "Noise": "(NOISE", "Unclassifiable": "(NOISE"}


def sides(source: Path, database: str) -> tuple[list[str], list[str]]:
    """The training records and the test records of a database, as DATABASE/RECORD."""
    names = list_database(str(source), find_database(database), None, [], 1).records
    records = [RecordId(database, name) for name in names]
    test = []
    if database in WITH_A_TEST_PART:
        entries = [Entry(*r, patient_by_name(r).name, 0, 0, (), "", str(r)) for r in records]
        test = [entry.id for entry in draw_patients(entries, TEST_SHARE, seed=0)]
    elif database == "mitdb":
        test = [record for record in records if record.record in DS2]
    elif database == "nstdb":  # its other records are excerpts of mitdb
        records = [r for r in records if r.record in find_database(database).noise_records]
    tested = {patient_by_name(record).name for record in test}
    train = [record for record in records if patient_by_name(record).name not in tested]
    return list(map(str, train)), list(map(str, test))


def gather(physionet: Path, vitaldb: Path, root: Path) -> Path:
    """One root with links to PhysioNet's databases, and VitalDB's labels as WFDB annotations."""
    folder = root / "vitaldb" / "1.0.0"
    if not folder.exists():
        folder.mkdir(parents=True)
        for database in physionet.resolve().iterdir():
            (root / database.name).symlink_to(database)
        for table in vitaldb.glob("Annotation_file_*.csv"):
            name = table.stem.rpartition("_")[2]
            (folder / f"{name}.hea").write_text(f"{name} 0 {_VITALDB_HZ} 0\n")
            (folder / f"{name}.atr").write_bytes(encode_annotations(_marks(table), _VITALDB_HZ))
    return root


def _marks(table: Path) -> Annotations:
    marks, rhythm = [], ""
    with table.open(encoding="utf-8-sig") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: float(row["time_second"]))
    for row in rows:
        sample = round(float(row["time_second"]) * _VITALDB_HZ)
        is_bad = row["bad_signal_quality"] == "True" or not row["rhythm_label"]
        note = "(NOISE" if is_bad else _VITALDB_NOTES.get(row["rhythm_label"], "(N")
        if note != rhythm:
            marks.append((sample, "+", rhythm := note))
        if kind := row["beat_type"]:  # it marks the beats of fibrillation S
            kind = "N" if (kind, note) == ("S", "(AFIB") else kind
            marks.append((sample, kind if kind in ("N", "S", "V") else "Q", ""))
    samples, symbols, notes = map(np.array, zip(*marks, strict=True))
    return Annotations(samples, symbols, np.zeros_like(samples), notes)
