import json
import os
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from arrhy.store.files import Store
from tests.support.running import arrhy, arrhy_json
from tests.support.servers import refused_port

pytestmark = pytest.mark.slow


def test_the_whole_job_from_a_mirror_to_s3(mirror, s3_server, prefect_api):
    bucket = s3_server.new_bucket()
    where = ["--store", bucket, "--store-endpoint", s3_server.endpoint]
    job = ["run", "sim", "--source", mirror.url, *where, "--method", "sae", "--method", "bilstm"]
    first = arrhy_json(*job, "--epochs", 1)
    assert (first["processed"], [r["method"] for r in first["results"]]) == (6, ["sae", "bilstm"])
    result, store = first["results"][0], Store(bucket, s3_server.endpoint)
    assert not set(result["train_records"]) & set(result["test_records"])
    report = result["report"].removeprefix(f"{bucket}/")
    metrics = json.loads(store.read(report.replace("report.html", "metrics.json")))
    assert metrics["confusion"] == result["confusion"]
    assert b"test-secret" not in store.read(report)

    again = arrhy(*job, "--epochs", 1, "--json")
    assert "Starting" not in again.stderr
    assert json.loads(again.stdout) == first | {"processed": 0, "skipped": 6}
    assert arrhy_json("evaluate", result["model"], "sim", *where)["results"] == [result]

    # Other tests share this server, and it answers with 200 rows at most. So ask for each by name.
    for key in ("figures-sae-inter-patient", "records-sim"):
        wanted = {"artifacts": {"key": {"any_": [key]}}}
        assert httpx.post(f"{prefect_api}/artifacts/count", json=wanted).json() > 0, key
    for name in (f"sim/sim0{n}" for n in range(6)):
        wanted = {
            "task_runs": {"name": {"any_": [name]}, "state": {"type": {"any_": ["COMPLETED"]}}}
        }
        assert httpx.post(f"{prefect_api}/task_runs/count", json=wanted).json() > 0, name


def test_the_demo_runs_quietly_on_a_new_machine_beside_a_users_own_modules(tmp_path):
    Path("tasks.py").write_text("raise SystemExit('the wrong tasks')")
    Path("flows").mkdir()
    Path("flows/__init__.py").write_text("raise SystemExit('the wrong flows')")
    done = arrhy("demo", "--epochs", 1, PREFECT_API_URL=None, PREFECT_HOME=None, HOME=str(tmp_path))
    assert "simulated" in done.stdout
    assert "arrhy run mitdb" in done.stdout
    reports = [line.split()[1] for line in done.stdout.splitlines() if line.startswith("Report:")]
    assert reports
    assert all(Path(report).is_file() for report in reports)
    assert not (tmp_path / ".prefect").exists()
    for noise in ("distributed", "Lightning", "GPU", "Warning:", "INFO"):
        assert noise not in done.stderr


def test_a_failed_record_gives_status_one(source, prefect_api):
    (source / "sim/1.0.0/sim01.dat").write_bytes(b"x")
    summary = arrhy_json("ingest", "sim", "--source", source, "--records", "sim00,sim01", status=1)
    assert (summary["processed"], [f["record"] for f in summary["failed"]]) == (1, ["sim01"])
    two = ["sim", "--source", source, "--records", "sim00,sim01"]
    (result,) = arrhy_json("evaluate", "shipped", *two, status=1)["results"]
    assert "sim/sim01 could not be ingested" in Path(result["report"]).read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run simm", "Did you mean 'sim'"),
        ("run sim --method saee", "Did you mean 'sae'"),
        ("run sim --records 7", "Unknown record '7'"),
        ("run sim --train-records sim00 --test-records sim00", "both sides"),
        ("run sim --cluster tcp://127.0.0.1:{port}", "Cannot reach the Dask scheduler"),
        ("ingest sim --source http://127.0.0.1:{port}", "arrhy demo"),
        ("evaluate nothing sim", "Unknown model 'nothing'"),
    ],
)
def test_bad_input_is_one_line(cohort, prefect_api, words, message):
    with refused_port() as port:
        done = arrhy(*words.format(port=port).split(), status=2, ARRHY_SOURCE=str(cohort))
    assert [message in line for line in done.stderr.splitlines()] == [True], done.stderr


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import flows.cli.app", {"torch", "prefect", "scipy", "wfdb", "distributed"}),
        ("import arrhy", {"torch", "numpy"}),
        ("import flows.cli.app, arrhy.pipeline.annotate.here", {"torch", "pyarrow", "filelock"}),
        (
            "import flows.run, arrhy.methods.catalogue as m; [*map(m.find_method, m.METHOD_NAMES)]",
            {"torch"},
        ),
    ],
)
def test_slow_libraries_stay_unimported(code, unwanted):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, env=os.environ)
    assert not unwanted & set(loaded.split())
