import shutil
from pathlib import Path

import numpy as np
import pyarrow.dataset as ds
import pytest
import wfdb

from arrhy.base.errors import InputError
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.pipeline.tables import store_of
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.running import contents, ingest


def beats_of(summary):
    return ds.dataset(summary.beats, partitioning="hive").to_table().to_pandas()


def test_the_beats_table_holds_the_reference_and_the_detections(settings, source):
    beats = beats_of(ingest(settings)).query("record == 'sim02'")
    reference = wfdb.rdann(str(source / "sim/1.0.0/sim02"), "atr")
    labelled = beats.dropna(subset="symbol")
    assert set(beats["database"]) == {"sim"}
    assert labelled["sample"].tolist() == reference.sample.tolist()
    assert labelled["symbol"].tolist() == reference.symbol
    assert (labelled["detected_sample"] - labelled["sample"]).abs().median() < 5


def test_the_store_holds_every_reference_beat_of_mitdb(settings, physionet):
    summary = ingest(settings.but(source=str(physionet)), ["mitdb"])
    beats = beats_of(summary)
    assert (summary.processed, summary.failed) == (48, [])
    assert beats["symbol"].count() == summary.reference_beats == 109_494
    assert not beats.dropna(subset="symbol").duplicated(["record", "sample"]).any()


@pytest.mark.parametrize(
    ("database", "record"), [("svdb", "860"), ("cudb", "cu02"), ("vfdb", None), ("nstdb", "em")]
)
def test_the_oddities_of_other_databases(settings, physionet, database, record):
    folder = physionet / database / "1.0.0"
    record = record or (folder / "RECORDS").read_text().split()[0]
    summary = ingest(settings.but(source=str(physionet), records=[record]), [database])
    has_reference = (folder / f"{record}.atr").exists()
    symbols = wfdb.rdann(str(folder / record), "atr").symbol if has_reference else []
    assert summary.failed == []
    assert summary.reference_beats == sum(symbol in "NLRBAaJSVrFejnE/fQ?" for symbol in symbols)


@pytest.mark.slow
def test_a_rerun_downloads_and_computes_nothing(settings, mirror):
    settings = settings.but(source=mirror.url)
    assert ingest(settings).processed == 6
    assert plan_ingest(["sim"], settings).jobs == []
    assert mirror.requests["sim00.dat"] == 1


def test_a_new_method_computes_only_its_own_table_from_the_stored_files(settings, source):
    ingest(settings)
    shutil.rmtree(source)
    settings = settings.but(source=None, method=["sae", "bilstm"])
    jobs = plan_ingest(["sim"], settings, prefer_store=True).jobs
    assert {output.method for job in jobs for output in job.outputs} == {"bilstm"}
    summary = ingest(settings, prefer_store=True)
    assert summary.processed == 6
    assert summary.reference_beats == beats_of(summary)["symbol"].count()


@pytest.mark.parametrize("duration_s", [10, 130])
def test_in_a_plain_folder_only_changed_content_is_redone(settings, duration_s):
    folder = Path("mine")
    for number in range(3):
        write_record(simulate_record(number, duration_s), folder / "deep", f"r{number}")
    (folder / "deep/r2.atr").rename("later.atr")
    settings = settings.but(source="mine")
    ingest(settings, ["mine"])
    (folder / "deep/r0.dat").touch()
    write_record(simulate_record(9, 140 - duration_s), folder / "deep", "r1")
    Path("later.atr").rename(folder / "deep/r2.atr")
    summary = ingest(settings, ["mine"])
    assert (summary.processed, summary.skipped) == (2, 1)
    fresh = settings.but(store="fresh")
    order = ["record", "sample"]
    expected = beats_of(ingest(fresh, ["mine"])).sort_values(order, ignore_index=True)
    assert beats_of(summary).sort_values(order, ignore_index=True).equals(expected)


@pytest.mark.parametrize("checksums", [True, False])
def test_bad_records_are_listed_and_the_others_finish(settings, source, checksums):
    folder = source / "sim/1.0.0"
    (folder / "sim01.dat").write_bytes((folder / "sim01.dat").read_bytes()[:999])
    (folder / "sim02.hea").write_text("nonsense")
    (folder / "sim03.dat").unlink()
    if not checksums:
        (folder / "SHA256SUMS.txt").unlink()
    summary = ingest(settings)
    reasons = {failure.record: failure.reason for failure in summary.failed}
    assert "truncated" in reasons["sim01"]
    assert "sim02.hea" in reasons["sim02"]
    assert reasons["sim03"] == "sim03.dat is missing from the source"
    assert set(beats_of(summary)["record"]) == {"sim00", "sim04", "sim05"}


@pytest.mark.slow
def test_s3_holds_the_same_tables_as_a_folder(settings, s3_server):
    remote = settings.but(store=s3_server.new_bucket(), store_endpoint=s3_server.endpoint)
    ingest(settings)
    ingest(remote)
    assert contents(store_of(remote)) == contents(store_of(settings))
    assert ingest(remote).skipped == 6


def test_a_store_inside_its_source_is_not_ingested(settings):
    write_record(simulate_record(0, 10), Path("mine"), "r")
    settings = settings.but(source="mine", store="mine/store")
    assert [ingest(settings, ["db"]).processed for _ in range(2)] == [1, 0]


def test_an_unknown_record_is_refused_before_any_work(settings):
    with pytest.raises(InputError, match="Unknown record 'sim1'"):
        plan_ingest(["sim"], settings.but(records="sim00,sim1"))


def test_a_damaged_table_file_is_made_again(settings):
    ingest(settings)
    whole = contents(store_of(settings))
    path = Path(settings.store, next(iter(whole)))
    path.write_bytes(path.read_bytes()[:200])
    assert ingest(settings).processed == 1
    assert contents(store_of(settings)) == whole


@pytest.mark.parametrize(
    ("header", "lead", "expected"),
    [("a,b,c", [], ("c",)), ("a,b,c", ["b"], ("b",)), ("ECG,Pulse,Ch3", [], ("Ch3",))],
)
def test_leads_are_chosen_by_their_signals_as_well_as_their_names(settings, header, lead, expected):
    Path("mine").mkdir()
    ecg, phase = simulate_record(0, 30, 250).signal[:, 0], np.pi * np.arange(7500) / 210
    pressure = 80 + 40 * np.sin(phase) ** 6 + 12 * np.sin(phase - 1) ** 8
    table = np.column_stack([pressure, np.sin(phase / 5), ecg])
    np.savetxt("mine/r.csv", table, delimiter=",", header=header, comments="")
    np.savetxt("mine/none.csv", table[:, :2], delimiter=",", header="a,b", comments="")
    if not lead:
        np.savetxt("mine/alone.csv", pressure, header="ECG", comments="")
    summary = ingest(settings.but(source="mine", fs=250, lead=lead), ["db"])
    assert {entry.record: entry.leads for entry in summary.entries}["r.csv"] == expected
    assert [f.reason[:14] for f in summary.failed] == ["no ECG channel"] * 2 * (not lead)
