"""What all flows share: their settings, their cluster, and the state in which they end."""

import inspect
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

from prefect import Flow, flow
from prefect.client.schemas.objects import FlowRun, State
from prefect.context import FlowRunContext, TagsContext
from prefect.exceptions import TerminationSignal
from prefect.states import Cancelled

from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.tables import store_of
from arrhy.store.running import marked_as_running
from tasks.dashboard.champions import publish_last_failure
from tasks.runtime.alerts import ALERTED, RUN_FAILED, alert
from tasks.runtime.cluster import Cluster
from tasks.runtime.environment import TAG
from tasks.runtime.parameters import over_the_deployments
from tasks.runtime.run_names import name_of_run
from tasks.runtime.run_watch import is_being_cancelled, watching_the_server
from tasks.runtime.states import end_state

R = TypeVar("R")


@dataclass(frozen=True)
class HeadStart:
    """What a command made ready while the Prefect server was starting."""

    cluster: Cluster | None = None
    plan: Plan | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return HeadStart, ()  # Prefect sends the flow along with each task


def arrhy_flow(steps: Callable[..., R], ready: HeadStart | None = None) -> Flow[..., R]:
    """A flow of these steps. Their keyword-only `cluster` and `plan` are not among its parameters."""
    ready, whole = ready or HeadStart(), inspect.signature(steps)
    own = [each for each in whole.parameters.values() if each.kind is not each.KEYWORD_ONLY]
    signature = whole.replace(parameters=own)

    @wraps(steps)
    def body(*arguments: Any, **options: Any) -> Any:
        given = signature.bind(*arguments, **options).arguments
        run = cast(FlowRun, cast(FlowRunContext, FlowRunContext.get()).flow_run)
        try:
            return end_state(_take_steps(steps, given, run, ready))
        except KeyboardInterrupt:
            return Cancelled(message="Interrupted. Finished work is kept.")
        except TerminationSignal:
            if is_being_cancelled(run):
                return Cancelled(message="Cancelled. Finished work is kept.")
            raise
        except Exception as error:
            error.add_note(ALERTED)
            raise

    body.__signature__ = signature  # type: ignore[attr-defined]
    body.__annotations__ = {each.name: each.annotation for each in own}
    hooks: list[Any] = [_report_failure]
    return flow(
        flow_run_name=name_of_run, persist_result=False, on_failure=hooks, on_crashed=hooks
    )(body)


def with_head_start(own: Flow[..., R], ready: HeadStart) -> Flow[..., R]:
    return arrhy_flow(own.fn.__wrapped__, ready)  # type: ignore[attr-defined]


def _take_steps(
    steps: Callable[..., R], given: dict[str, Any], run: FlowRun, ready: HeadStart
) -> R:
    given = given | over_the_deployments(given)
    if "plan" in inspect.signature(steps).parameters:
        given["plan"] = ready.plan
    with ExitStack() as stack:
        # Each task with a tag would first ask the server for a slot.
        tags = TagsContext.get().current_tags - {TAG}
        stack.enter_context(TagsContext(current_tags=tags))
        stack.enter_context(watching_the_server(run))
        if steps.__name__ != "annotate":  # which needs no store
            (store := store_of(given["settings"])).check()
            store.create()
            stack.enter_context(marked_as_running(store))
        cluster = stack.enter_context(ready.cluster or Cluster(given["settings"]))
        return steps(**given, cluster=cluster)


def _report_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    alert(RUN_FAILED, f"{flow_run.name} failed: {state.message}", run=str(flow_run.id))
    publish_last_failure()
