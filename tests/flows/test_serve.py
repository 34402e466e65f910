"""A real server and worker, in which a schedule fires a real retraining."""

import re
import signal
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx

from tests.support.processes import descendants, eventually, is_alive, started
from tests.support.running import arrhy, arrhy_json


def ask(address, what, items=None, **body):
    def answered():
        # Prefect answers 503 while SQLite is locked, and expects its clients to try again.
        response = httpx.post(f"{address}/api/{what}", json=items or body, timeout=60)
        return response.status_code != 503 and response

    return eventually(answered).raise_for_status().json()


def address_of(server):
    def printed():
        assert server.poll() is None, server.log.read_text()
        return re.search(r"Prefect UI: (\S+)", server.log.read_text())

    return eventually(printed)[1]


def finished(address, name):
    runs = ask(address, "flow_runs/filter", flow_runs={"name": {"like_": name}})
    return next(
        (run for run in runs if run["state_type"] in ("COMPLETED", "FAILED", "CRASHED")), None
    )


def test_a_schedule_retrains_and_the_dashboard_outlives_a_restart(source, tmp_path):
    Path("tasks.py").write_text("raise SystemExit('the wrong tasks')")
    new = {
        "PREFECT_API_URL": None,
        "PREFECT_HOME": str(tmp_path / "home"),
        "PREFECT_WORKER_QUERY_SECONDS": "1",
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2",
    }
    command = [
        "arrhy",
        "serve",
        "sim",
        "--source",
        source,
        "--method",
        "gsnn",
        "--port",
        0,
        "--workers",
        1,
    ]
    command += ["--ingest-cron", "off", "--retrain-cron", "0 0 1 1 *"]
    with started(*command, **new) as server:
        address = address_of(server)
        assert "<html" in httpx.get(address, follow_redirects=True).text
        deployments = {
            d["entrypoint"].rpartition(".")[2]: d for d in ask(address, "deployments/filter")
        }
        queues = {name: d["work_queue_name"] for name, d in deployments.items()}
        assert queues == dict.fromkeys(["ingest", "evaluate", "annotate"], "cpu") | dict.fromkeys(
            ["retrain", "reproduce"], "gpu"
        )
        assert {d["global_concurrency_limit"]["limit"] for d in deployments.values()} == {1}
        form = deployments["retrain"]["parameter_openapi_schema"]["definitions"]["Settings"][
            "properties"
        ]
        assert "gsnn" in form["method"]["items"]["enum"]

        soon = (datetime.now(UTC) + timedelta(seconds=20)).isoformat()
        schedule = [{"schedule": {"interval": 86_400, "anchor_date": soon}}]
        ask(address, f"deployments/{deployments['retrain']['id']}/schedules", schedule)
        run = eventually(lambda: finished(address, "retrain sim (gsnn)"), limit_s=240)
        assert (run["state_type"], run["auto_scheduled"]) == ("COMPLETED", True), run["state"]

        artifacts = ask(address, "artifacts/filter")
        by_key = {artifact["key"]: artifact["data"] for artifact in artifacts}
        assert {
            "records-sim",
            "detector-sim",
            "figures-gsnn-inter-patient",
            "champions-gsnn",
        } <= set(by_key)
        assert "promoted" in by_key["decision-gsnn"]
        assert sum(artifact["type"] == "progress" for artifact in artifacts) >= 3
        link = re.search(r"\]\((.*)\)", by_key["report-gsnn-inter-patient"])[1]
        assert "Protocol and patients" in httpx.get(link).text
        assert {"sim/sim00", "train gsnn (inter-patient)"} <= {
            t["name"] for t in ask(address, "task_runs/filter")
        }

        asked = {"paths": [str(source / "sim/1.0.0/sim00")], "models": ["champion"]}
        ask(
            address,
            f"deployments/{deployments['annotate']['id']}/create_flow_run",
            parameters=asked,
            name="by hand",
        )
        assert (
            eventually(lambda: finished(address, "annotate (gsnn)"), limit_s=300)["state_type"]
            == "COMPLETED"
        )
        assert (
            arrhy_json("models", "list")["champion"]
            in Path("arrhy-store/labels/sim00.html").read_text()
        )

        family = descendants(server)
        server.send_signal(signal.SIGINT)
        assert server.wait(60) == 0
        eventually(lambda: not any(map(is_alive, family)), limit_s=60)
    with started(*command, **new) as server:
        assert finished(address_of(server), "retrain sim (gsnn)")["id"] == run["id"]


def test_a_bad_schedule_is_refused_before_anything_starts():
    assert (
        "not a cron expression"
        in arrhy("serve", "--port", 0, "--retrain-cron", "weekly", status=2).stderr
    )
