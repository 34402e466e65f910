"""Each fault ends with the store of an undisturbed run."""

import errno
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pytest

from arrhy.base.errors import StoreError
from arrhy.pipeline.ingest.extract import extract_rows
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.pipeline.ingest.records import ingest_records
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.tables import beats_output, store_of
from arrhy.records.databases import RecordId
from arrhy.records.formats.wfdb_files import open_wfdb
from arrhy.records.labels.conventions import Conventions, Reading
from arrhy.records.labels.reference import read_reference
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.running import contents, ingest


@pytest.fixture
def served(settings, mirror):
    return settings.but(source=mirror.url)


@pytest.mark.parametrize("file", ["RECORDS", "sim01.dat"])
@pytest.mark.parametrize("fault", [503, 429, "redirect", "stall", "cut"])
@pytest.mark.slow
def test_a_passing_http_fault_is_retried(
    served, mirror, undisturbed, quick_retries, monkeypatch, fault, file
):
    monkeypatch.setenv("ARRHY_STALL_TIMEOUT_S", "0.5")
    mirror.faults[file] = [fault, fault]
    assert ingest(served).failed == []
    assert (mirror.requests[file], contents(store_of(served))) == (3, undisturbed)


@pytest.mark.slow
def test_the_waits_between_attempts_grow(served, mirror, monkeypatch):
    waits = []
    monkeypatch.setattr("arrhy.base.retries.time", type("Clock", (), {"sleep": waits.append}))
    mirror.faults["sim01.dat"] = [503] * 99
    assert "HTTP 503" in ingest(served).failed[0].reason
    assert waits == [0.25, 0.5, 1, 2, 4, 8]


@pytest.mark.slow
def test_a_missing_file_and_a_bad_header_are_not_retried(served, mirror, source, undisturbed):
    folder = source / "sim/1.0.0"
    (folder / "SHA256SUMS.txt").unlink()
    header = (folder / "sim02.hea").read_text()
    (folder / "sim02.hea").write_text("not a header")
    mirror.faults["sim01.dat"] = [404]
    assert [failure.record for failure in ingest(served).failed] == ["sim01", "sim02"]
    assert mirror.requests["sim01.dat"] == mirror.requests["sim02.hea"] == 1
    (folder / "sim02.hea").write_text(header)
    assert ingest(served).processed == 2
    assert contents(store_of(served)) == undisturbed


@pytest.mark.slow
def test_a_wrong_checksum_later_mended(served, source, undisturbed):
    path = source / "sim/1.0.0/sim03.dat"
    whole = path.read_bytes()
    path.write_bytes(whole[:500] + b"\xff\x7f" + whole[502:])
    assert "SHA-256" in ingest(served).failed[0].reason
    path.write_bytes(whole)
    summary = ingest(served)
    assert (summary.processed, summary.skipped, contents(store_of(served))) == (1, 5, undisturbed)


@pytest.mark.slow
def test_the_store_away_for_a_few_seconds(served, mirror, s3_server, undisturbed):
    served = served.but(store=s3_server.new_bucket(), store_endpoint=s3_server.endpoint)
    back = threading.Timer(2, s3_server.start)
    mirror.faults["sim03.atr"] = [lambda: s3_server.stop() or back.start()]
    assert ingest(served).failed == []
    back.join()
    assert contents(store_of(served)) == undisturbed


@pytest.mark.parametrize("room", [7, 9, 11])
def test_a_full_store(settings, undisturbed, monkeypatch, room):
    copy, copied = shutil.copyfile, []

    def fill(source, target):
        if len(copied) < room:
            return copied.append(copy(source, target))
        Path(target).write_bytes(Path(source).read_bytes()[:50])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("arrhy.store.files.shutil.copyfile", fill)
        with pytest.raises(StoreError, match="is full"):
            ingest(settings)
    assert contents(store_of(settings)).items() <= undisturbed.items()
    assert ingest(settings).skipped == 1
    assert contents(store_of(settings)) == undisturbed


@pytest.mark.slow
def test_a_task_run_twice_does_not_redo_its_finished_records(served, mirror):
    jobs = plan_ingest(["sim"], served).jobs
    first, second = (ingest_records(store_of(served), jobs, []) for _ in range(2))
    assert first == second
    assert mirror.requests["sim00.dat"] == 1


def test_many_short_records_share_files_even_when_two_ingests_interleave(settings):
    write_record(simulate_record(0, 10, 100), Path("one"), "r")
    names = [f"{number // 50:02}/{number:03}/r" for number in range(150)]
    for name in names:
        shutil.copytree("one", Path("many", name).parent)
    settings = settings.but(source="many")
    with ThreadPoolExecutor(2) as pool:
        halves = [settings.but(records=names[:100]), settings.but(records=names[50:])]
        list(pool.map(lambda half: ingest(half, ["many"]), halves))
    summary = ingest(settings, ["many"])
    assert summary.skipped == 150
    assert len(list(Path(summary.beats).glob("*/*"))) <= 64
    assert len(rows_of(summary.entries, "sae", settings)) == summary.reference_beats
    ingest(settings.but(store="alone"), ["many"])
    assert contents(store_of(settings)) == contents(store_of(settings.but(store="alone")))


@pytest.mark.parametrize(
    "name", ["../../outside/sim00", "{outside}/sim00", "..\\outside\\sim00", "leak"]
)
def test_names_cannot_lead_outside(settings, source, undisturbed, name):
    folder, outside = source / "sim/1.0.0", source / "outside"
    shutil.copytree(folder, outside)
    header = (folder / "sim00.hea").read_text()
    (folder / "leak.hea").write_text(header.replace("sim00.dat", "../../outside/sim00.dat"))
    with (folder / "RECORDS").open("a") as records:
        records.write(name.format(outside=outside))
    (failure,) = ingest(settings).failed
    assert "outside" in failure.reason
    assert contents(store_of(settings)) == undisturbed
    assert {path.name for path in Path().iterdir()} == {"source", "store"}


@pytest.mark.parametrize("detector", ["cascade", "teager", "pan-tompkins"])
def test_chunks_give_the_rows_of_the_whole(settings, detector):
    write_record(simulate_record(5, 1500, 250, noise_mv=0.06), Path(), "long")
    record = (
        RecordId("db", "long"),
        open_wfdb(Path("long.hea")),
        [0, 1],
        read_reference(
            {"atr": Path("long.atr")}, "long", (), 250, 375_000, Conventions(), Reading()
        ),
    )
    outputs = [beats_output(settings.but(detector=detector))]
    whole, chunked = (
        [rows for _, rows in extract_rows(*record, outputs, size)] for size in (1e6, 300)
    )
    assert (len(whole), len(chunked)) == (1, 5)
    assert pa.concat_tables(chunked).equals(whole[0])
