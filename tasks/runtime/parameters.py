"""The parameters of a run that a deployment started.

Prefect replaces a deployment's parameters by top-level key, and a worker starts each run in a
temporary folder. So given settings are laid over the deployment's here, and relative paths are
taken from the folder in which the deployment was made.
"""

from collections.abc import Mapping
from typing import Any

from prefect import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext

from arrhy.base.locations import FOLDER_VARIABLE, absolute_in
from arrhy.pipeline.settings import laid_over, relative_to, validate_settings


def deployed_run() -> FlowRun | None:
    """The present flow run, if a deployment started it."""
    context = FlowRunContext.get()
    run = context.flow_run if context else None
    return run if run and run.deployment_id else None


def given_parameters(run: FlowRun) -> tuple[dict[str, Any], str | None]:
    """As they were typed, with the settings over the deployment's; and the deployment's folder."""
    if not run.deployment_id:
        return run.parameters, None
    with get_client(sync_client=True) as client:
        deployment = client.read_deployment(run.deployment_id)
    settings = laid_over(
        deployment.parameters.get("settings", {}), run.parameters.get("settings") or {}
    )
    folder = deployment.job_variables.get("env", {}).get(FOLDER_VARIABLE)
    return run.parameters | {"settings": settings}, folder


def over_the_deployments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a flow's arguments that must be replaced; none unless a deployment started it."""
    if not (run := deployed_run()):
        return {}
    given, folder = given_parameters(run)
    changed: dict[str, Any] = {
        "settings": validate_settings(relative_to(folder, given["settings"]))
    }
    if "paths" in arguments:
        changed["paths"] = [absolute_in(folder, path) for path in arguments["paths"]]
        changed["out"] = absolute_in(folder, arguments["out"])
    return changed
