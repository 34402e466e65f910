"""A cohort as Parquet: each recording stands once, whatever happens to the run."""

import shutil
import threading
from pathlib import Path

import pandas as pd
import pyarrow.dataset as ds
import pytest

import arrhy
from arrhy.base.errors import InputError
from arrhy.pipeline.annotate.data_sets import SCHEMAS
from arrhy.pipeline.annotate.here import annotate_here
from arrhy.pipeline.annotate.inputs import Input, find_inputs, pack_inputs
from arrhy.pipeline.annotate.job import make_job
from arrhy.pipeline.settings import Settings
from arrhy.store.files import Store
from arrhy.store.sole_writer import sole_writer
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.processes import eventually, started
from tests.support.running import arrhy_json
from tests.support.serving import address_of, ask, finished


@pytest.fixture(autouse=True)
def _inbox(_in_empty_folder):
    for seed in range(3):
        write_record(simulate_record(seed, 15), Path(f"inbox/P0{seed}"), "ecg")
    Path("inbox/bad.csv").write_text("no table")


def label(inbox="inbox", out="out", **settings):
    own = Settings(**settings)
    job = make_job(out, (), None, own, skip_done=True, form="parquet")
    return annotate_here(job, find_inputs([inbox], own.source_endpoint))


def read(name, out="out"):
    return pd.read_parquet(f"{out}/{name}")


def assert_whole(out="out"):
    recordings, beats = read("recordings", out).set_index("recording_id"), read("beats", out)
    assert recordings.index.is_unique
    assert beats.groupby("recording_id").size().to_dict() == recordings["beats"].to_dict()
    assert set(read("rhythms", out)["recording_id"]) == set(recordings.index)
    assert not set(read("failures", out)["recording_id"]) & set(recordings.index)
    return recordings


def test_the_data_sets_hold_what_annotate_finds():
    summary = label(patients=r"^(P\d+)/")
    recordings = assert_whole()
    assert sorted(recordings["patient"]) == ["P00", "P01", "P02"]
    assert set(recordings["beats_model"]) == {summary.model}
    assert read("failures")["reason"].tolist() == ["it holds no table of numbers"]
    for own, row in recordings.iterrows():
        expected = arrhy.annotate(arrhy.read(row["source"])).beats_frame()
        found = read("beats").set_index("recording_id").loc[own]
        assert found.to_numpy().tolist() == expected.to_numpy().tolist()
    assert all(ds.dataset(f"out/{name}").schema.names == own.names for name, own in SCHEMAS.items())


def test_a_rerun_labels_only_what_is_new_changed_or_mended():
    first = label(out="inbox/out")
    written = {path: path.stat().st_mtime_ns for path in Path("inbox/out").rglob("*.parquet")}
    again = label(out="inbox/out")
    assert (again.labelled, again.skipped, len(again.failed)) == (0, 3, 1)
    assert again.annotated == [
        each.model_copy(update={"skipped": True}) for each in first.annotated
    ]
    assert {
        path: path.stat().st_mtime_ns for path in Path("inbox/out").rglob("*.parquet")
    } == written

    write_record(simulate_record(7, 30), Path("inbox/P00"), "ecg")
    write_record(simulate_record(8, 15), Path("inbox/P03"), "ecg")
    Path("inbox/P01/ecg.dat").write_bytes(b"")
    pd.DataFrame({"ECG": simulate_record(9, 15).signal[:, 0]}).eval("time = index / 360").to_csv(
        "inbox/bad.csv", index=False
    )
    assert label(out="inbox/out").labelled == 3
    assert sorted(assert_whole("inbox/out")["duration_s"].round()) == [15, 15, 15, 30]
    assert [source[-11:] for source in read("failures", "inbox/out")["source"]] == ["P01/ecg.hea"]


class Killed(BaseException):
    pass


@pytest.mark.parametrize("is_rerun", [False, True])
@pytest.mark.parametrize("at", ["rhythms", "failures", "recordings"])
def test_a_kill_between_two_files_leaves_no_second_copy(monkeypatch, at, is_rerun):
    if is_rerun:
        label()
        write_record(simulate_record(7, 30), Path("inbox/P00"), "ecg")
        pd.DataFrame({"ECG": simulate_record(9, 15).signal[:, 0]}).eval(
            "time = index / 360"
        ).to_csv("inbox/bad.csv", index=False)
    write = Store.write

    def until_killed(store, path, data):
        if path.startswith(at) and not path.endswith("part-0.parquet"):
            raise Killed
        write(store, path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", until_killed)
        with pytest.raises(Killed):
            label()
    assert not read("beats").duplicated(["recording_id", "sample"]).any()
    label()
    assert len(assert_whole()) == 3 + is_rerun


def test_a_file_that_is_not_ours_is_left_alone():
    Path("out/beats").mkdir(parents=True)
    pd.DataFrame({"a": [1]}).to_parquet("out/beats/part-1.parquet")
    with pytest.raises(InputError, match="arrhy did not write it"):
        label()
    assert Path("out/beats/part-1.parquet").exists()


def test_short_recordings_are_packed_and_long_ones_are_not():
    items = [Input(str(n), str(n), stamp=f"{10**9 if n == 500 else 5000} a") for n in range(10_000)]
    packs = pack_inputs(items, workers=2)
    assert [item for pack in packs for item in pack] == items
    assert (len(packs) < 50, [items[500]] in packs) == (True, True)


@pytest.mark.slow
def test_a_bucket_is_labelled_into_a_bucket_and_a_change_is_seen(s3_server):
    bucket = Store(s3_server.new_bucket(), s3_server.endpoint)
    for path in Path("inbox").rglob("ecg.*"):
        bucket.upload(path, path.as_posix())
    where = {"source_endpoint": bucket.endpoint, "store_endpoint": bucket.endpoint}
    run = lambda: label(f"{bucket.url}/inbox", f"{bucket.url}/out", **where).labelled  # noqa: E731
    assert [run(), run()] == [3, 0]
    bucket.write("inbox/P01/ecg.dat", bucket.read("inbox/P02/ecg.dat"))
    assert run() == 1
    assert len(bucket.names("out/beats")) <= 3


@pytest.mark.slow
@pytest.mark.parametrize("where", ["folder", "s3"])
def test_writers_take_turns_and_a_dead_ones_lease_ends(s3_server, monkeypatch, tmp_path, where):
    monkeypatch.setattr("arrhy.store.sole_writer._RENEWED_EVERY_S", 0.3)
    monkeypatch.setattr("arrhy.store.sole_writer._LOST_AFTER_S", 4)
    place = (s3_server.new_bucket(), s3_server.endpoint) if where == "s3" else (str(tmp_path), None)
    (store := Store(*place, scratch="")).write(".arrhy-writer", b"of a killed command")
    entered = threading.Event()

    def second():
        with sole_writer(store):
            entered.set()

    with sole_writer(store):
        (waiter := threading.Thread(target=second)).start()
        assert not entered.wait(6)
    waiter.join(60)
    assert entered.is_set()


@pytest.mark.slow
def test_serve_labels_an_inbox_as_the_command_does(tmp_path):
    new = {"PREFECT_API_URL": None, "PREFECT_HOME": str(tmp_path / "home")}
    command = ["arrhy", "serve", "--port", 0, "--inbox", "inbox", "--annotate-cron", "0 0 1 1 *"]
    command += ["--ingest-cron", "off", "--retrain-cron", "off", "--workers", 1, "--out", "out"]
    with started(*command, **new, PREFECT_WORKER_QUERY_SECONDS="1") as server:
        address = address_of(server)
        (inbox,) = ask(address, "deployments/filter", deployments={"name": {"any_": ["inbox"]}})
        assert inbox["schedules"][0]["schedule"]["cron"] == "0 0 1 1 *"
        ask(address, f"deployments/{inbox['id']}/create_flow_run", name="now")
        assert eventually(lambda: finished(address, "now"))["state_name"] == "Some records failed"
    assert len(assert_whole()) == 3
    again = ["annotate", "inbox", "--out", "out", "--format", "parquet", "--skip-done"]
    assert arrhy_json(*again, status=1)["skipped"] == 3


def test_a_stored_cohort_opens_whole_and_takes_new_recordings():
    """The example is never rewritten."""
    shutil.copytree(Path(__file__).with_name("format-3"), "out")
    before = assert_whole()
    assert before.set_index("patient")["beats"].to_dict() == {"P00": 17, "P01": 18}
    label()
    after = assert_whole()
    assert (len(after), len(read("failures"))) == (len(before) + 3, 2)
    pd.testing.assert_frame_equal(after.loc[before.index], before)
