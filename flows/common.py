"""What all flows share."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Flow, flow
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run

from tasks.webhook import RUN_FAILED, notify

P = ParamSpec("P")
R = TypeVar("R")


def arrhy_flow(function: Callable[P, R]) -> Flow[P, R]:
    """A flow whose runs are named by their databases and methods, and tell the webhook if they fail."""
    return flow(
        flow_run_name=_run_name,
        persist_result=False,
        on_failure=[_report_failure],
        on_crashed=[_report_failure],
    )(function)


def _report_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    if not flow_run.parent_task_run_id:  # a subflow's failure becomes its parent's
        notify(RUN_FAILED, f"{flow_run.name} failed: {state.message}")


def _run_name() -> str:
    parameters = flow_run.parameters
    settings = parameters.get("settings")
    methods = (
        settings.get("method") if isinstance(settings, dict) else getattr(settings, "method", [])
    )
    words = [flow_run.flow_name, parameters.get("model"), *(parameters.get("databases") or [])]
    return " ".join(filter(None, words)) + (f" ({', '.join(methods)})" if methods else "")
