"""Registering the deployments with a Prefect server, and working their queues."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentUpdate, WorkPoolCreate
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound, PrefectHTTPStatusError
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker

from arrhy.base.errors import InputError
from arrhy.base.locations import FOLDER_VARIABLE
from arrhy.base.versions import VERSION
from arrhy.store.files import Store
from deployments.definitions import CPU_QUEUE, GPU_QUEUE, INBOX, POOL, USUAL_SETTINGS, Deployment
from tasks.dashboard.champions import show_store
from tasks.runtime.environment import HEARTBEATS, TAG
from tasks.runtime.lost_runs import watch_heartbeats

_OUR_SCHEDULE = "arrhy"


def apply(
    deployments: Sequence[Deployment], store: Store, gpu_pool: str = POOL, folder: str | None = None
) -> str:
    """Create the pools and queues that are missing, and create or update each deployment.

    Its runs take relative paths from `folder`, and refuse them if there is none. The result is the
    path of `champions` in the UI.
    """
    pools = {CPU_QUEUE: POOL, GPU_QUEUE: gpu_pool}
    for queue, pool in pools.items():
        _ensure_queue(pool, queue)
    champions = show_store(store)
    for deployment in deployments:
        flow = resolve_name(f"flows.{deployment.flow}:{deployment.flow}")
        own = flow.to_deployment(
            deployment.name,
            description=f"{deployment.about} The page [champions]({champions}) shows what "
            "serves, what failed last and what changed.",
            parameters=deployment.parameters,
            concurrency_limit=1,
            work_pool_name=pools[deployment.queue],
            work_queue_name=deployment.queue,
            job_variables={"env": HEARTBEATS | ({FOLDER_VARIABLE: folder} if folder else {})},
            tags=[TAG],
            version=VERSION,
            # By module, not by file, so that any machine with the wheel can run it.
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        with get_client(sync_client=True) as client:
            before = None
            with suppress(ObjectNotFound):
                before = client.read_deployment_by_name(own.full_name)
            deployment_id = own.apply(schedules=[])  # which leaves them as they are
            form = _form(flow.parameters.model_dump_for_openapi(), deployment)
            client.update_deployment(deployment_id, DeploymentUpdate(parameter_openapi_schema=form))
            _set_our_schedule(client, deployment_id, before, deployment.cron)
    if INBOX not in [(each.flow, each.name) for each in deployments]:
        with get_client(sync_client=True) as client, suppress(ObjectNotFound):
            earlier = client.read_deployment_by_name("/".join(INBOX))
            _set_our_schedule(client, earlier.id, earlier, None)
    watch_heartbeats()
    return champions


def work() -> None:
    """Take runs from every queue of the pool, until interrupted."""
    asyncio.run(
        ProcessWorker(work_pool_name=POOL, create_pool_if_not_found=False).start(printer=_quiet)
    )


def _form(schema: dict[str, Any], deployment: Deployment) -> dict[str, Any]:
    """The usual settings first. A program may still pass the others, which the flow then judges."""
    settings = schema["definitions"]["Settings"]
    names = dict.fromkeys([*USUAL_SETTINGS, *settings["properties"]])
    shown = (name for name in names if name not in deployment.unused)
    fields = {name: settings["properties"][name] | {"position": n} for n, name in enumerate(shown)}
    own = settings | {"properties": fields, "additionalProperties": bool(deployment.unused)}
    return schema | {"definitions": schema["definitions"] | {"Settings": own}}


def _set_our_schedule(
    client: SyncPrefectClient,
    deployment_id: UUID,
    before: DeploymentResponse | None,
    cron: str | None,
) -> None:
    """The schedules that a user added stay, and so does ours if it is the same, paused or not."""
    schedules = sorted(before.schedules, key=lambda each: each.created or 0) if before else []
    ours = [each for each in schedules if each.slug == _OUR_SCHEDULE]
    if (
        before and not HEARTBEATS.keys() <= before.job_variables.get("env", {}).keys()
    ):  # the first releases gave theirs no slug
        ours = [each for each in schedules if isinstance(each.schedule, CronSchedule)][:1]
    for each in ours:
        if each.slug and getattr(each.schedule, "cron", None) == cron:
            return
        client.delete_deployment_schedule(deployment_id, each.id)
    if cron:
        schedule = {"schedule": {"cron": cron}, "slug": _OUR_SCHEDULE}
        client.request(
            "POST",
            "/deployments/{id}/schedules",
            path_params={"id": deployment_id},
            json=[schedule],
        )


def _quiet(message: str) -> None:
    """The worker's own greetings are not printed."""


def _ensure_queue(pool: str, queue: str) -> None:
    with get_client(sync_client=True) as client:
        try:
            client.read_work_pool(pool)
        except ObjectNotFound:
            template = ProcessWorker.get_default_base_job_template()
            client.create_work_pool(
                WorkPoolCreate(name=pool, type="process", base_job_template=template)
            )
        except PrefectHTTPStatusError as error:
            if error.response.status_code in (401, 403):
                raise InputError(
                    "The Prefect server refused us. Set PREFECT_API_AUTH_STRING."
                ) from error
            raise
        with suppress(ObjectAlreadyExists):
            client.create_work_queue(queue, work_pool_name=pool)
