"""What all flows share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from prefect import Flow, flow
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run

from tasks.runtime.lost_runs import own_run
from tasks.runtime.parameters import is_subflow, over_the_deployments
from tasks.runtime.run_names import name_of_run
from tasks.runtime.webhook import RUN_FAILED, notify

P = ParamSpec("P")
R = TypeVar("R")
Hook = Callable[[Flow[..., Any], FlowRun, State[Any]], None]


def arrhy_flow(
    function: Callable[P, R],
    end_state: Callable[[R], State[Any]] | None = None,
    on_failure: Hook | None = None,
) -> Flow[P, R]:
    """A flow that completes its settings from its deployment, and tells the webhook if it fails.

    `end_state` wraps its result in the state that the UI shows. A caller still gets the result.
    """

    @wraps(function)
    def body(*arguments: P.args, **options: P.kwargs) -> Any:
        own_run(flow_run.id)
        given = inspect.signature(function).bind(*arguments, **options)
        given.arguments.update(over_the_deployments(given.arguments))
        result = function(*given.args, **given.kwargs)
        return end_state(result) if end_state else result

    hooks: list[Any] = [_report_failure, *filter(None, [on_failure])]
    return flow(
        flow_run_name=name_of_run, persist_result=False, on_failure=hooks, on_crashed=hooks
    )(body)


def _report_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    if not is_subflow(flow_run):  # its failure becomes its parent's
        notify(RUN_FAILED, f"{flow_run.name} failed: {state.message}")
