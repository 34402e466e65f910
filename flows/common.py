"""What all flows share."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from prefect import Flow, flow
from prefect.runtime import flow_run

P = ParamSpec("P")
R = TypeVar("R")


def arrhy_flow(function: Callable[P, R]) -> Flow[P, R]:
    """A flow whose runs are named by their databases and methods."""
    return flow(flow_run_name=_run_name, persist_result=False)(function)


def _run_name() -> str:
    parameters = flow_run.parameters
    settings = parameters.get("settings")
    methods = (
        settings.get("method") if isinstance(settings, dict) else getattr(settings, "method", [])
    )
    words = [flow_run.flow_name, parameters.get("model"), *(parameters.get("databases") or [])]
    return " ".join(filter(None, words)) + (f" ({', '.join(methods)})" if methods else "")
