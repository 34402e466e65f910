"""Runs whose process is gone. Prefect alone would show them, and their tasks, as running for good.

An automation on the server marks a run as crashed once its heartbeats stop, on whatever machine it
was. Whichever of arrhy's processes next comes by ends its tasks and raises the alert.
"""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from prefect import State, get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.events.schemas.automations import AutomationCore
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

from tasks.runtime.alerts import RUN_FAILED, alert
from tasks.runtime.api import if_server_answers
from tasks.runtime.environment import HEARTBEAT_S, TAG

LOST = "Its heartbeats stopped, as when its process is killed or its machine is lost."
HEARTBEAT = "prefect.flow-run.heartbeat"
OF_ARRHY = {"prefect.resource.id": f"prefect.tag.{TAG}", "prefect.resource.role": "tag"}
#: The automation misses a run whose server was away at the time. After so long, it is lost anyhow.
_LONG_SILENT = timedelta(minutes=10)
_AUTOMATION, _ALERTED = "arrhy: crash lost runs", "lost"
#: The last states of a run's tasks may arrive after its own.
_SETTLED = timedelta(seconds=15)


@if_server_answers
def watch_heartbeats() -> None:
    """Give the server the automation, unless it has it. It touches only runs with arrhy's tag."""
    trigger = {
        "type": "event",
        "posture": "Proactive",
        "match": {"prefect.resource.id": "prefect.flow-run.*"},
        "match_related": OF_ARRHY,
        "after": [HEARTBEAT],
        "expect": ["prefect.flow-run.*"],
        "for_each": ["prefect.resource.id"],
        "threshold": 1,
        "within": 3 * HEARTBEAT_S,
    }
    action = {"type": "change-flow-run-state", "state": "CRASHED", "message": LOST}
    with get_client(sync_client=True) as client:
        if not client.read_automations_by_name(_AUTOMATION):
            described = {"name": _AUTOMATION, "trigger": trigger, "actions": [action]}
            client.create_automation(AutomationCore.model_validate(described))


@if_server_answers
def tidy_dead_runs() -> None:
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=_of_ours("RUNNING")):
            if _is_long_silent(client, run):
                client.set_flow_run_state(run.id, Crashed(message=LOST), force=True)
        for run in ended_runs(client, "CRASHED", limit=20):
            if run.state and run.state.message == LOST and _ALERTED not in run.tags:
                client.update_flow_run(run.id, tags=[*run.tags, _ALERTED])
                alert(RUN_FAILED, f"{run.name} crashed. {LOST}", run=str(run.id))
        unfinished = {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
        for task_run in client.read_task_runs(
            flow_run_filter=_of_ours("CRASHED", "CANCELLED", "FAILED", "COMPLETED"),
            task_run_filter=TaskRunFilter.model_validate(unfinished),
        ):
            with suppress(ObjectNotFound):
                ended = task_run.flow_run_id and client.read_flow_run(task_run.flow_run_id).state
                if ended and (
                    ended.message == LOST or datetime.now(UTC) - ended.timestamp > _SETTLED
                ):
                    state = Cancelled if ended.is_cancelled() else Crashed
                    own: State[Any] = state(message="Its run ended without word of this task.")
                    client.set_task_run_state(task_run.id, own, force=True)


def ended_runs(client: SyncPrefectClient, *states: str, limit: int) -> list[FlowRun]:
    """arrhy's latest runs in these states."""
    return client.read_flow_runs(
        flow_run_filter=_of_ours(*states), sort=FlowRunSort.END_TIME_DESC, limit=limit
    )


def _is_long_silent(client: SyncPrefectClient, run: FlowRun) -> bool:
    since = datetime.now(UTC) - _LONG_SILENT
    if not run.state or run.state.timestamp > since:
        return False
    wanted = {
        "occurred": {"since": since.isoformat()},
        "resource": {"id": [f"prefect.flow-run.{run.id}"]},
    }
    found = client.request("POST", "/events/filter", json={"filter": wanted, "limit": 1})
    return not found.json()["events"]


def _of_ours(*states: str) -> FlowRunFilter:
    return FlowRunFilter.model_validate(
        {"tags": {"all_": [TAG]}, "state": {"type": {"any_": states}}}
    )
