"""What the catalogue knows of patients and labels, on files in each database's layout."""

from pathlib import Path

import numpy as np
import pytest
import wfdb

from arrhy.pipeline.evaluate.caveats import caveats
from arrhy.records.databases import RecordId, find_database
from arrhy.records.labels.annotation_writer import encode_annotations
from arrhy.records.labels.annotations import Annotations, read_annotations
from arrhy.records.labels.conventions import Reading
from arrhy.records.labels.reference import read_reference
from arrhy.records.labels.windows import label_atrial, label_ventricular
from arrhy.records.leads import choose_leads
from arrhy.records.patients import patient_by_name
from arrhy.store.entries import Entry
from tests.support.records import write_marks


def reference_of(database, marks=(), comments=(), extension="atr"):
    if marks:
        write_marks(Path(), "r", marks, extension)
    files = {extension: Path(f"r.{extension}")} if marks else {}
    return read_reference(
        files, "r", comments, 100, 6000, find_database(database).labels, Reading()
    )


@pytest.mark.parametrize(
    ("one", "other"),
    [("ltstdb/s20021", "edb/e0113"), ("ltstdb/s20301", "edb/e0123"), ("pwave/100", "mitdb/100")],
)
def test_one_tape_in_two_databases_is_one_patient(one, other):
    assert len({patient_by_name(RecordId(*name.split("/"))).name for name in (one, other)}) == 1


def test_ltafdb_is_not_wholly_new_to_a_model_of_aftdb():
    def entry(database):
        return Entry(database, "1", f"{database}/1", 128, 1, (), "", database, "catalogue")

    assert "Some patients of ltafdb" in caveats([entry("aftdb")], [entry("ltafdb")], [])[0][0]
    assert caveats([entry("mitdb")], [entry("ltafdb")], []) == ([], [])


@pytest.mark.parametrize(
    ("database", "extension", "label"),
    [
        ("incartdb", "atr", "VT"),
        ("svdb", "atr", "VT"),
        ("cpsc2021", "atr", "VT"),
        ("sddb", "atr", "VT"),
        ("sddb", "ari", ""),
    ],
)
def test_a_run_that_nobody_marked_is_never_ordinary_ecg(database, extension, label):
    beats = [(at, "N") for at in (*range(50, 2000, 80), *range(4060, 5900, 80))]
    beats += [(at, "V") for at in range(2000, 4000, 34)]
    reference = reference_of(database, beats, ["vfon: 59"], extension)
    assert label_ventricular(reference, np.array([1000, 3000, 5000])).tolist() == [
        "other",
        label,
        "other",
    ]


def test_a_comment_does_not_end_a_rhythm():
    marks = [(0, "+", "(AFIB"), (1000, '"', "(st0+"), (2000, '"', "st0+)"), (4000, "+", "(N")]
    labels = label_atrial(reference_of("edb", marks), np.array([500, 1500, 3000, 5000]))
    assert labels.tolist() == ["AF", "AF", "AF", "other"]


@pytest.mark.parametrize("database", ["ecg-arrhythmia", "challenge-2021", "my-own"])
@pytest.mark.parametrize(
    ("codes", "rhythms"),
    [
        ("59118001,164889003", ["AF"]),
        ("164890007", ["AFL"]),
        ("426177001,17338001", ["N"]),
        ("1426177001", []),
    ],
)
def test_snomed_codes_are_labels(database, codes, rhythms):
    reference = reference_of(database, comments=["Age: 164889003", f"Dx: {codes}"])
    assert [label.rhythm for label in reference.labelled] == rhythms


def test_a_standard_leads_name_finds_its_modified_form():
    assert choose_leads(["V5", "MLII"], ["II"]) == (1,)
    assert choose_leads(["MLII", "II"], ["II"]) == (1,)


def test_annotations_at_one_sample_differ_in_their_number():
    """WFDB's sortann keeps only one of those that share a sample, a number and a channel."""
    notes = np.array(["(VT", "", "", "", "(N", ""])
    marks = Annotations(
        np.array([0, 0, 90, 180, 180, 400]), np.array([*"+VVV+N"]), np.zeros(6, int), notes
    )
    Path("r.arrhy").write_bytes(encode_annotations(marks, 360))
    assert wfdb.rdann("r", "arrhy").num.tolist() == [0, 1, 0, 0, 1, 0]
    assert read_annotations(Path("r.arrhy")).note.tolist() == notes.tolist()
