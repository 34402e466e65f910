"""A real server and worker, in which a schedule fires a real retraining."""

import json
import re
import signal
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil
import pytest

from arrhy.pipeline.settings import Settings
from tests.support.processes import descendants, eventually, is_alive, started
from tests.support.running import arrhy, arrhy_json, ingest
from tests.support.serving import address_of, ask, champions, events, finished

pytestmark = pytest.mark.slow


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
        assert httpx.get(f"{address}/ui-settings").json()["api_url"] == f"{address}/api"
        assert str(Path("arrhy-store").resolve()) in champions(address)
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
        # The form names the methods, and also takes a user's own file.
        assert "gsnn" in form["method"]["description"]
        assert form["method"]["items"] == {"type": "string"}

        assert (form["method"]["position"], "protocol" in form) == (0, False)
        (page,) = re.findall(r"Champions: +http://[^/]+(\S+)", server.log.read_text())
        assert all(f"]({page})" in each["description"] for each in deployments.values())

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
            "champions",
        } <= set(by_key)
        assert (run["state_name"], "promoted" in by_key["decision-gsnn"]) == ("Promoted", True)
        assert "No run has failed" in by_key["champions"]
        assert sum(artifact["type"] == "progress" for artifact in artifacts) >= 3
        link = re.search(r"\]\((.*)\)", by_key["report-gsnn-inter-patient"])[1]
        assert "Protocol and patients" in httpx.get(link).text
        assert {"sim/sim00", f"train {arrhy_json('models', 'list')['champion']}"} <= {
            t["name"] for t in ask(address, "task_runs/filter")
        }

        asked = {"paths": [str(source / "sim/1.0.0/sim00")], "models": ["champion"]}
        ask(
            address,
            f"deployments/{deployments['annotate']['id']}/create_flow_run",
            parameters=asked,
            name="by hand",
        )
        by_hand = eventually(lambda: finished(address, "by hand"), limit_s=300)
        assert by_hand["state_type"] == "COMPLETED"
        assert (
            arrhy_json("models", "list")["champion"]
            in Path("arrhy-store/labels/sim00.html").read_text()
        )

        arrhy("models", "rollback", PREFECT_API_URL=None)
        eventually(lambda: "Rolled back to** no champion of gsnn" in champions(address), limit_s=60)
        eventually(lambda: events(address, "arrhy.") == ["arrhy.promoted", "arrhy.rolled-back"])

        family = descendants(server)
        server.send_signal(signal.SIGINT)
        assert server.wait(60) == 0
        eventually(lambda: not any(map(is_alive, family)), limit_s=60)
    with started(*command, **new) as server:
        address = address_of(server)
        assert finished(address, "retrain sim (gsnn)")["id"] == run["id"]
        (weekly,) = ask(address, "deployments/filter", deployments={"name": {"any_": ["weekly"]}})
        kept = [each["schedule"] for each in weekly["schedules"]]
        assert {each.get("cron") or each["interval"] for each in kept} == {"0 0 1 1 *", 86_400}
        assert len(kept) == 2


def prefect_server_of(serve):
    living = filter(is_alive, descendants(serve))
    return next((p for p in living if "tasks.runtime.server_process" in p.cmdline()), None)


def test_unattended_runs_keep_their_settings_and_outlive_their_server(source, tmp_path, mirror):
    new = {
        "PREFECT_API_URL": None,
        "PREFECT_HOME": str(tmp_path / "home"),
        "PREFECT_WORKER_QUERY_SECONDS": "1",
        "ARRHY_WEBHOOK_URL": f"{mirror.url}/hook",
    }
    command = ["arrhy", "serve", "sim", "--source", source, "--method", "sae", "--port", 0]
    command += ["--workers", 1, "--ingest-cron", "off", "--retrain-cron", "off"]
    ingest(Settings(source=str(source), store="other-store", method="sae"))

    def start_run(address, name, **settings):
        (retrain,) = ask(address, "deployments/filter", deployments={"name": {"any_": ["weekly"]}})
        parameters = {"settings": settings}
        return ask(
            address,
            f"deployments/{retrain['id']}/create_flow_run",
            name=name,
            parameters=parameters,
        )

    def logged(address, run, text):
        logs = ask(address, "logs/filter", logs={"flow_run_id": {"any_": [run["id"]]}})
        return any(text in log["message"] for log in logs)

    with started(*command, **new) as server:
        address = address_of(server)
        prefect_server_of(server).suspend()
        eventually(lambda: "stopped answering" in server.log.read_text(), limit_s=120)
        run = start_run(address, "my-trial", epochs=1, store="other-store")
        assert eventually(lambda: finished(address, "my-trial"))["state_type"] == "COMPLETED"
        (model,) = arrhy_json("models", "list", "--store", "other-store")["models"]
        assert (model["method"], model["settings"]["epochs"]) == ("sae", 1)
        eventually(lambda: logged(address, run, "epoch 1: training loss"))
        assert json.loads(mirror.posts[0])["event"] == "server-restarted"

        start_run(address, "astray", source="nowhere")
        assert eventually(lambda: finished(address, "astray"))["state_type"] == "FAILED"
        eventually(lambda: "Last failure:** [astray]" in champions(address))
        assert "other-store" not in champions(address).partition("astray")[0]

        beside = ["evaluate", model["id"], "sim", "--store", "other-store", "--records", "sim00"]
        arrhy(*beside, **new)
        links = [
            a["data"] for a in ask(address, "artifacts/filter") if "report-" in (a["key"] or "")
        ]
        assert len(links) >= 2
        for link in links:
            assert "Protocol and patients" in httpx.get(re.search(r"\]\((.*)\)", link)[1]).text

        endless = {
            "epochs": 10_000,
            "store": "other-store",
            "from": "nothing",
            "set": {"patience": 10_000},
        }
        unwanted = start_run(address, "unwanted", **endless)
        eventually(lambda: logged(address, unwanted, "pretraining"))
        cancelling = {"state": {"type": "CANCELLING"}}
        ask(address, f"flow_runs/{unwanted['id']}/set_state", **cancelling)
        assert eventually(lambda: finished(address, "unwanted"))["state_type"] == "CANCELLED"
        assert "unwanted" not in champions(address) + str(mirror.posts)

        lost = start_run(address, "lost", **endless)
        eventually(lambda: logged(address, lost, "pretraining"))
        for process in (server, *descendants(server)):
            with suppress(psutil.NoSuchProcess):
                process.kill()

    with started(*command, **new) as server:
        address = address_of(server)
        assert eventually(lambda: finished(address, "lost"))["state_type"] == "CRASHED"
        running = {"state": {"type": {"any_": ["RUNNING"]}}}
        eventually(lambda: not ask(address, "task_runs/filter", task_runs=running), limit_s=60)
        eventually(lambda: "Last failure:** [lost]" in champions(address), limit_s=60)
        assert sum(b"lost crashed" in post for post in mirror.posts) == 1
        (retrain,) = ask(address, "deployments/filter", deployments={"name": {"any_": ["weekly"]}})
        assert retrain["global_concurrency_limit"]["active_slots"] == 0
        for _ in range(4):
            (process := eventually(lambda: prefect_server_of(server))).kill()
            eventually(lambda process=process: not is_alive(process))
            time.sleep(0.6)
        assert server.wait(120) == 1
        assert "keeps dying" in server.log.read_text()
        assert "keeps dying" in json.loads(mirror.posts[-1])["text"]


def test_a_bad_schedule_is_refused_before_anything_starts():
    assert (
        "not a cron expression"
        in arrhy("serve", "--port", 0, "--retrain-cron", "weekly", status=2).stderr
    )
