from pathlib import Path

import edfio
import httpx
import numpy as np
import psutil
import pytest
import wfdb

from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.running import arrhy, arrhy_json

pytestmark = pytest.mark.slow

CONFIRM = {"revision": 0, "change": {"edit": "group", "group": 0, "label": "Q"}}


def client(server):
    return httpx.Client(base_url=server.address, trust_env=False, timeout=60)


def test_only_its_own_page_is_answered(holter, serving):
    with serving("records/holter") as server, client(server) as page:
        root = server.address.rsplit("/", 2)[0]
        (listening,) = psutil.Process(server.pid).net_connections()
        assert listening.laddr.ip == "127.0.0.1"
        assert "script-src 'self'" in page.get("").headers["content-security-policy"]
        for address in ("/", "/api/0/summary", "/wrong/api/0/summary", "/%C3%A9/"):
            assert page.get(root + address).status_code == 403
        for headers in (
            {"Host": "example.org"},
            {"Origin": "http://example.org"},
            {"Origin": "null"},
        ):
            assert page.get("api/0/summary", headers=headers).status_code == 403
            assert page.post("api/0/edit", json=CONFIRM, headers=headers).status_code == 403
        for address in ("%2e%2e/app.py", "records/holter.hea", "api/../../holter.hea%00"):
            assert page.get(address).status_code in (403, 404)
        assert page.get("api/1/summary").json() == {"error": "There is no such recording."}
        assert page.get("api/0/strip?start=0&stop=100000").status_code == 400
        assert page.get("api/0/strip?start=soon").status_code == 400
        assert page.post("api/0/edit", content=b"{").status_code == 400
        assert page.post("api/0/edit", content=b" " * 200_000).status_code == 413
        assert page.get("api/0/summary").json()["revision"] == 0
        for start in (-5000, -100, 107_000, 200_000):
            strip = page.get("api/0/strip", params={"start": start, "stop": start + 3600}).json()
            shown = sum(value is not None for value in strip["leads"][0])
            assert shown == len(set(range(start, start + 3600)) & set(range(108_000)))
        assert page.post("api/0/edit", json=CONFIRM, headers={"Origin": root}).status_code == 200
        assert page.post("api/0/edit", json=CONFIRM).status_code == 409


def test_an_edit_survives_a_kill_and_finishing_updates_the_cohort_table(holter, serving):
    write_record(simulate_record(seed=5, duration_s=30), Path("records"), "second")
    with serving("records") as server, client(server) as page:
        size = page.post("api/0/edit", json=CONFIRM).json()["checked_beats"]
        server.kill()
        first_address = server.address
    with serving("records") as server, client(server) as page:
        assert server.address.split("/")[3] != first_address.split("/")[3]
        assert page.get("api/names").json() == ["holter", "second"]
        assert page.get("api/0/summary").json()["checked_beats"] == size > 0
        assert page.post("api/0/finish", json={"revision": 1, "patient": "p"}).json()["is_finished"]
    assert server.returncode == 0
    assert Path("labels/arrhy-summary.csv").read_text().count("A person has reviewed") == 1


def test_another_recording_of_the_same_name_never_gets_those_labels(holter, serving):
    write_record(simulate_record(seed=9, duration_s=300), Path("other"), "holter")
    arrhy("annotate", "other/holter", "--out", "labels")
    with serving("records/holter") as server, client(server) as page:
        assert page.post("api/0/edit", json=CONFIRM).json()["beats"] == len(holter.peaks)
        assert page.get("api/names").json()[0].startswith("holter-")
    with serving("other/holter") as server, client(server) as page:
        assert page.get("api/names").json() == ["holter"]
        assert page.get("api/0/summary").json()["revision"] == 0


def test_options_are_obeyed_and_a_review_is_found_under_its_earlier_name(holter, serving):
    arrhy("annotate", "records/holter", "--out", "labels")
    with serving("records/holter", "--lead", "V1") as server, client(server) as page:
        assert page.post("api/0/edit", json=CONFIRM).json()["leads"] == ["V1"]
        second = arrhy("review", "records/holter", "--out", "labels", "--no-browser", status=2)
        assert "has it open" in second.stderr
    write_record(simulate_record(seed=9, duration_s=30), Path("other"), "holter")
    with serving("records", "other", "--lead", "MLII") as server, client(server) as page:
        assert page.get("api/names").json() == ["holter", "other-holter"]
        assert page.get("api/0/summary").json()["revision"] == 1
        assert "keeps its leads" in server.log.read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nothing.edf"], "there is no file"),
        (["records/holter", "--out", "s3://b/x"], "a folder"),
        (["records/holter", "--reviewed", "records/holter.hea/x"], "Give --reviewed"),
    ],
)
def test_what_cannot_be_reviewed_is_refused(holter, words, message):
    assert message in arrhy("review", *words, "--no-browser", status=2).stderr


def test_an_edf_file_is_reviewed_at_the_rate_of_the_channel_that_was_labelled(serving):
    ecg = simulate_record(seed=3, duration_s=60, fs=200).signal[:, 0].astype(float)
    hiss = np.random.default_rng(0).normal(size=60 * 500)
    signals = [edfio.EdfSignal(hiss, 500, label="A"), edfio.EdfSignal(ecg, 200, label="B")]
    edfio.Edf(signals).write("night.edf")
    with serving("night.edf") as server, client(server) as page:
        checked = page.post("api/0/edit", json=CONFIRM).json()["checked_beats"]
    with serving("night.edf") as server, client(server) as page:
        summary = page.get("api/0/summary").json()
        assert (summary["fs"], summary["samples"]) == (200, 12_000)
        assert summary["checked_beats"] == checked > 0
        assert page.post("api/0/finish", json={"revision": 1, "patient": "p"}).json()["is_finished"]
    (header,) = Path("arrhy-reviewed").glob("*.hea")
    exported = wfdb.rdrecord(header.with_suffix("").as_posix())
    assert (exported.fs, exported.sig_name) == (200, ["B"])
    assert np.corrcoef(exported.p_signal[:, 0], ecg)[0, 1] > 0.999


def test_reviews_in_a_bucket_retrain_a_model(serving, s3_server, prefect_api):
    bucket = ["--reviewed", f"{s3_server.new_bucket()}/r", "--source-endpoint", s3_server.endpoint]
    for seed in range(8):
        write_record(simulate_record(seed, 120), Path("records"), f"p{seed}")
    with serving("records", *bucket) as server, client(server) as page:
        for number in range(8):
            groups = page.get(f"api/{number}/summary").json()["groups"]
            for revision, group in enumerate(groups):
                change = {"edit": "group", "group": group["group"], "label": group["label"]}
                edit = {"revision": revision, "change": change}
                page.post(f"api/{number}/edit", json=edit).raise_for_status()
            done = {"revision": len(groups), "patient": f"patient {number}", "comment": "心" * 4000}
            assert page.post(f"api/{number}/finish", json=done).json()["is_finished"]
    assert not Path("arrhy-reviewed").exists()
    (decision,) = arrhy_json("retrain", "reviewed", *bucket, "--epochs", 1)["decisions"]
    shown = arrhy_json("models", "show", decision["challenger"])
    trained = {name for name in shown["train_records"] if name.startswith("reviewed/")}
    assert trained
    assert not trained & set(decision["gate_records"])
    assert len(trained) + len(decision["gate_records"]) == 8
