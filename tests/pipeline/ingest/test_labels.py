"""Small mirrors in the layouts of PhysioNet's databases, through ingest to their labels."""

import shutil
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

from arrhy.base.digests import sha256_of
from arrhy.base.errors import InputError
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.pipeline.stored_rows import rows_of
from arrhy.records.databases import find_database
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.records import write_marks
from tests.support.running import evaluate, ingest, train

FS = 100
RECORD = simulate_record(0, 20, FS)
BEATS = list(zip(RECORD.peaks, RECORD.symbols, strict=True))


def at(time_s, note, symbol="+"):
    return time_s * FS, symbol, note


def mirror_of(database, name, marks=None, comments="", files=None, record=RECORD):
    root = Path("mirror", database, find_database(database).version)
    path = root / name
    write_record(record, path.parent, path.name)
    header = path.with_suffix(".hea")
    header.write_text(header.read_text().split("# patient")[0] + comments)
    path.with_suffix(".atr").unlink()
    for extension, own in (marks or {}).items():
        write_marks(path.parent, path.name, own, extension)
    for file, text in (files or {}).items():
        (root / file).write_text(text)
    return root


def labels_of(settings, database, method, detected=False):
    """One letter a row: the first of its class, or a dot."""
    settings = settings.but(source="mirror", method=method)
    summary = ingest(settings, [database])
    assert summary.failed == []
    rows = rows_of(summary.entries, method, settings, detected)
    names = [{"VT": "T", "VF": "F"}.get(name, name[0]) for name in rows.classes] + ["."]
    return "".join(names[label] for label in rows.load([])["label"])


ICENTIA = "icentia11k-continuous-ecg"
CLOSED = [at(2, "(AFIB"), at(8, ")"), at(14, "(N")]
AF_IN_THE_MIDDLE = [at(6, "(AFIB"), at(12, "(N")]


@pytest.mark.parametrize(
    ("database", "name", "marks", "comments", "af", "vf"),
    [
        ("mitdb", "100", {"atr": [*BEATS, *AF_IN_THE_MIDDLE]}, "", "...AAAoooo", "oooooooooo"),
        ("cpsc2021", "data_1_1", {"atr": [*BEATS, *AF_IN_THE_MIDDLE]}, "", "oooAAAoooo", None),
        ("cpsc2021", "data_1_1", {"atr": BEATS}, "", "oooooooooo", None),
        ("cpsc2021", "data_1_1", {"atr": [*BEATS, at(16, "(AFL")]}, "", "oooooooo..", None),
        (ICENTIA, "p00/p00000/p00000_s00", {"atr": [*BEATS, *CLOSED]}, "",
         ".AAA...ooo", ".ooo...ooo"),
        ("shdb-af", "001", {"atr": [at(0, "(N", '"'), at(10, "(AFIB", '"')], "qrs": BEATS}, "",
         "oooooAAAAA", None),
        ("incartdb", "I01", {"atr": [*BEATS, at(0, "(N"), at(10, "(WPWAF")]}, "",
         "oooooAAAAA", None),
        ("ltafdb", "00", {"atr": [at(0, "(AFIB"), *(b for b in BEATS if b[0] < 1050)]}, "",
         "AAAAA.....", "ooooo....."),
        ("nsrdb", "16265", {"atr": [b for b in BEATS if b[0] < 1050]}, "", "ooooo.....", None),
        ("sddb", "30", {"ari": BEATS}, "#vfon: 00:00:12\n", "..........", "ooooooFFFF"),
        ("sddb", "40", {"ari": BEATS}, "", None, ".........."),
        ("svdb", "800", {"atr": BEATS}, "", "..........", "oooooooooo"),
        ("aftdb", "learning-set/n01", {"qrs": BEATS}, "", "AAAAAAAAAA", "oooooooooo"),
        ("afpdb", "p01c", {"qrs": BEATS}, "", "oooooooooo", None),
        ("afpdb", "p02c", {"qrs": BEATS}, "", ".....AAAAA", None),
        ("ludb", "data/1", {}, "#Rhythm: Atrial fibrillation.\n", "AAAAAAAAAA", None),
        ("nstdb", "em", {}, "", "..........", "nnnnnnnnnn"),
        ("challenge-2015", "training/v1l", {}, "#Ventricular_Tachycardia\n#True alarm\n",
         "..........", ".....TTTTT"),
        ("challenge-2015", "training/f1l", {}, "#Ventricular_Flutter_Fib\n#False alarm\n",
         None, ".....ooooo"),
    ],
)  # fmt: skip
def test_each_databases_rhythms(settings, database, name, marks, comments, af, vf):
    mirror_of(database, name, marks, comments)
    for method, expected in (("af", af), ("vf", vf)):
        assert expected is None or labels_of(settings, database, method) == expected, method


def test_an_alarm_is_about_the_seconds_before_it_and_not_the_end_of_the_record(settings):
    files = {"training/RECORDS": "v1l\n", "training/ALARMS": "v1l,Ventricular_Flutter_Fib,1\n"}
    mirror_of("challenge-2015", "training/v1l", files=files, record=simulate_record(0, 330, FS))
    assert labels_of(settings, "challenge-2015", "vf") == "." * 145 + "F" * 5 + "." * 15


def test_a_databases_table_gives_labels_and_a_changed_row_is_redone(settings):
    for label, af, vf in (("A", "A", "o"), ("~", ".", "n")):
        files = {"training/RECORDS": "A00/A1\n", "training/REFERENCE-v3.csv": f"A00/A1,{label}\n"}
        mirror_of("challenge-2017", "training/A00/A1", files=files)
        assert labels_of(settings, "challenge-2017", "af") == af * 10
        assert labels_of(settings, "challenge-2017", "vf") == vf * 10


@pytest.mark.parametrize(
    ("database", "extension"), [("chfdb", "ecg"), ("sddb", "ari"), ("afdb", "qrs")]
)
def test_unaudited_beats_are_found_but_are_no_truth_of_class(settings, database, extension):
    mirror_of(database, "r", {extension: BEATS})
    for detected in (False, True):
        assert set(labels_of(settings, database, "context", detected)) == {"."}
    summary = ingest(settings.but(source="mirror"), [database])
    assert summary.reference_beats == len(BEATS)
    assert any(f"{database} gives sae no labels" in warning for warning in summary.warnings)


@pytest.mark.slow
def test_unlabelled_beats_and_unannotated_hours_are_neither_trained_on_nor_scored(settings):
    settings = settings.but(method="gsnn")
    card = train(settings)
    marks = [(at, "Q" if 3 <= n < 6 else symbol) for n, (at, symbol) in enumerate(BEATS)]
    mirror_of(ICENTIA, "p00/p00000/p00000_s00", {"atr": marks})
    mirror_of("nsrdb", "16265", {"atr": BEATS[:9]})
    assert labels_of(settings, ICENTIA, "context", detected=True)[2:7].count(".") == 3
    for database, beats in ((ICENTIA, len(BEATS) - 3), ("nsrdb", 9)):
        result = evaluate(card, settings, ingest(settings.but(source="mirror"), [database]).entries)
        matrix = result.end_to_end.matrix
        assert (
            np.sum(result.confusion) == sum(sum(row.values()) for row in matrix.values()) == beats
        )


def test_records_without_signals_are_skipped_once_and_for_all(settings):
    root = mirror_of("afdb", "04015", {"atr": AF_IN_THE_MIDDLE})
    mirror_of("afdb", "04043", {"atr": AF_IN_THE_MIDDLE})
    (root / "00735.hea").write_text("00735 0 250 0\n")
    (root / "04043.dat").unlink()
    (root / "SHA256SUMS.txt").write_text(
        "".join(f"{sha256_of(f)} {f.name}\n" for f in root.iterdir())
    )
    settings = settings.but(source="mirror", method="af")
    for processed in (1, 0):
        summary = ingest(settings, ["afdb"])
        assert (summary.processed, summary.failed) == (processed, [])
        assert [each.record for each in summary.without_signals] == ["00735", "04043"]
    assert plan_ingest(["afdb"], settings).jobs == []


def test_a_users_own_annotator_and_labels_stay_with_the_records(settings):
    mirror_of("mine", "a", {"ann": BEATS})
    root = mirror_of("mine", "b", record=simulate_record(1, 20, FS))
    (root / "labels.csv").write_text("record,label,start_s\na,AF,\nb,VT,-4\n")
    told = settings.but(annotator="ann", labels=str(root / "labels.csv"))
    assert labels_of(told.but(records="a"), "mine", "af") == "A" * 10
    assert labels_of(told.but(records="b"), "mine", "vf") == "." * 8 + "TT"
    assert labels_of(settings.but(records="a"), "mine", "af") == "A" * 10
    assert ingest(settings.but(source="mirror"), ["mine"]).reference_beats == len(BEATS)
    (root / "labels.csv").write_text("record,label\nx,AF\n")
    with pytest.raises(InputError, match="No row of"):
        labels_of(told, "mine", "af")


def test_ingest_reads_what_annotate_reads(settings):
    root = mirror_of("mine", "wfdb", {"atr": BEATS})
    signal = RECORD.signal.astype(float)
    edfio.Edf([edfio.EdfSignal(signal[:, 0], FS, label="II")]).write(root / "a.edf")
    pd.DataFrame({"time": np.arange(len(signal)) / FS, "II": signal[:, 0]}).to_csv(
        root / "b.csv", index=False
    )
    np.savetxt(root / "c.txt", signal)
    (root / "notes.txt").write_text("Recorded on ward 3.\n")
    for name in ("a.edf.atr", "b.atr", "c.atr"):
        shutil.copy(root / "wfdb.atr", root / name)
    settings = settings.but(source="mirror")
    first = ingest(settings, ["mine"])
    assert [each.record for each in first.without_signals] == ["c.txt", "notes.txt"]
    assert "--fs" in first.without_signals[0].reason
    summary = ingest(settings.but(fs=FS), ["mine"])
    assert summary.failed == []
    assert {e.record: e.matched for e in summary.entries} == dict.fromkeys(
        ["a.edf", "b.csv", "c.txt", "wfdb"], len(BEATS)
    )


@pytest.mark.parametrize(
    ("database", "record", "method", "expected"),
    [
        ("challenge-2017", "training/A00/A00004", "af", "A" * 15),
        ("challenge-2015", "training/a103l", "vf", "." * 55 + "o" * 5),
        ("ludb", "data/1", "af", "o" * 5),
        ("aftdb", "learning-set/n01", "af", "A" * 30),
    ],
)
def test_real_records(settings, physionet, database, record, method, expected):
    Path("mirror").symlink_to(physionet)
    assert labels_of(settings.but(records=record), database, method) == expected
