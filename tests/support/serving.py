"""Talking to the server of `arrhy serve`."""

import re

import httpx

from tests.support.processes import eventually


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
        (
            run
            for run in runs
            if run["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")
        ),
        None,
    )


def champions(address):
    (latest,) = ask(address, "artifacts/latest/filter", artifacts={"key": {"any_": ["champions"]}})
    return latest["data"]


def events(address, prefix):
    """Their names, the oldest first."""
    wanted = {"event": {"prefix": [prefix]}, "order": "ASC"}
    return [event["event"] for event in ask(address, "events/filter", filter=wanted)["events"]]
