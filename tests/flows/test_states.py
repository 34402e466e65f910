"""A run's state says what happened to it."""

import json
import os
import re
import signal
import threading
from datetime import timedelta
from pathlib import Path

import httpx
import pytest

from arrhy.store.files import Store
from arrhy.store.registry import Registry
from tasks.dashboard.artifacts import plain
from tasks.runtime.lost_runs import tidy_dead_runs
from tasks.runtime.report_links import link_to
from tasks.runtime.report_pages import report_route
from tests.support.processes import eventually, started
from tests.support.running import arrhy_json
from tests.support.serving import address_of, ask, champions, events, finished


@pytest.fixture
def address(prefect_api):
    return prefect_api.removesuffix("/api")


@pytest.mark.slow
def test_a_run_fails_if_every_record_does_and_says_so_if_some_do(source, address, mirror):
    (folder := Path("ward")).mkdir()
    (folder / "<img src=z> [a](b).csv").write_text("no signal")
    hook = {"ARRHY_WEBHOOK_URL": f"{mirror.url}/hook"}
    assert len(arrhy_json("ingest", "all-bad", "--source", folder, status=1, **hook)["failed"]) == 1
    assert finished(address, "ingest all-bad")["state_type"] == "FAILED"
    assert [json.loads(post)["event"] for post in mirror.posts] == ["records-failed", "run-failed"]
    eventually(lambda: "arrhy.run-failed" in events(address, "arrhy.run"))
    (table,) = ask(address, "artifacts/filter", artifacts={"key": {"any_": ["records-all-bad"]}})
    assert json.loads(table["data"])[0]["record"] == r"all-bad/&lt;img src=z> \[a\](b).csv"

    for path in (source / "sim/1.0.0").glob("sim00.*"):
        path.rename(folder / path.name)
    (folder / "bad.hea").write_text("no header")
    arrhy_json("ingest", "some-bad", "--source", folder, status=1)
    run = finished(address, "ingest some-bad")
    assert (run["state_type"], run["state_name"]) == ("COMPLETED", "Some records failed")


@pytest.mark.slow
@pytest.mark.parametrize("how", ["ctrl-c", "the-ui"])
def test_a_cancelled_run_is_no_failure_and_leaves_no_task_running(address, mirror, how):
    reached = threading.Event()
    mirror.faults["sim00.dat"] = [lambda: reached.set() or "stall"] * 9
    job = ["ingest", "sim", "--source", mirror.url, "--store", how, "--workers", 1]

    def own_run():
        runs = ask(address, "flow_runs/filter", sort="START_TIME_DESC")
        return next(
            r for r in runs if r["parameters"].get("settings", {}).get("store", "").endswith(how)
        )

    with started("arrhy", *job, ARRHY_WEBHOOK_URL=f"{mirror.url}/hook") as driver:
        assert reached.wait(180)
        if how == "ctrl-c":
            os.killpg(driver.pid, signal.SIGINT)
        else:
            ask(address, f"flow_runs/{own_run()['id']}/set_state", state={"type": "CANCELLING"})
        assert driver.wait(120) == 130, driver.log.read_text()
    assert (own_run()["state_type"], mirror.posts) == ("CANCELLED", [])
    tasks = ask(address, "task_runs/filter", flow_runs={"id": {"any_": [own_run()["id"]]}})
    assert {task["state_type"] for task in tasks} == {"CANCELLED"}


@pytest.mark.slow
def test_the_demo_shows_a_promotion_a_rejection_and_a_failed_record(tmp_path):
    command = ["arrhy", "demo", "--serve", "--port", 0, "--no-browser"]
    with started(*command) as demo:
        address = address_of(demo)
        eventually(lambda: "figures mean nothing" in demo.log.read_text(), limit_s=400)
        assert sorted(run["state_name"] for run in ask(address, "flow_runs/filter")) == [
            f"{verdict}, some records failed" for verdict in ("Promoted", "Rejected")
        ]
        links = set(re.findall(r"\]\((http\S+?)\)", champions(address)))
        assert len(links) >= 2
        assert all("Protocol and patients" in httpx.get(link).text for link in links)


@pytest.mark.slow
def test_links_open_the_reports_of_a_bucket_and_say_when_one_was_pruned(s3_server, monkeypatch):
    from starlette.applications import Starlette
    from starlette.testclient import TestClient

    monkeypatch.setenv("ARRHY_UI_ADDRESS", "http://testserver")
    store, path = (
        Store(s3_server.new_bucket(), s3_server.endpoint),
        "reports/af-a/x+y-1/report.html",
    )
    store.write(path, b"the report")
    store.write("report.html", b"not a report")
    link, browser = (
        link_to(store.url_of(path), store),
        TestClient(Starlette(routes=[report_route()])),
    )
    assert browser.get(link).text == "the report"
    assert browser.get(link.replace("af-a/x%2By-1", "%2E%2E")).status_code == 404
    Registry(store, "af").prune("af-a")
    assert "af-a was removed" in browser.get(link).raise_for_status().text


def test_a_name_stays_text_in_markdown():
    assert plain("a_b _c_ *d* <e> &lt;") == r"a_b \_c\_ \*d\* &lt;e> &amp;lt;"


@pytest.mark.slow
def test_a_run_that_was_lost_while_its_server_was_away_is_found(prefect_api, address, monkeypatch):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    flow = ask(address, "flows/", name="any")
    for name, tags in {"long gone": ["arrhy"], "not ours": []}.items():
        ask(
            address,
            "flow_runs/",
            flow_id=flow["id"],
            name=name,
            tags=tags,
            state={"type": "RUNNING"},
        )

    def tidied():
        with temporary_settings({PREFECT_API_URL: prefect_api}):
            tidy_dead_runs()
        return finished(address, "long gone")

    assert not tidied()
    monkeypatch.setattr("tasks.runtime.lost_runs._LONG_SILENT", timedelta(seconds=2))
    assert eventually(tidied, limit_s=30)["state_type"] == "CRASHED"
    assert not finished(address, "not ours")
