"""Registering the deployments with a Prefect server, and working their queues."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from pkgutil import resolve_name
from threading import Thread

from prefect import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound, PrefectHTTPStatusError
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker

from arrhy.base.errors import InputError
from arrhy.base.locations import FOLDER_VARIABLE
from arrhy.base.versions import VERSION
from deployments.definitions import CPU_QUEUE, GPU_QUEUE, POOL, Deployment
from tasks.runtime.lost_runs import mark_lost_runs

_LOST_RUNS_EVERY_S = 30


def apply(
    deployments: Sequence[Deployment], gpu_pool: str = POOL, folder: str | None = None
) -> None:
    """Create the pools and queues that are missing, and create or replace each deployment.

    Its runs take relative paths from `folder`, and refuse them if there is none.
    """
    pools = {CPU_QUEUE: POOL, GPU_QUEUE: gpu_pool}
    for queue, pool in pools.items():
        _ensure_queue(pool, queue)
    for deployment in deployments:
        flow = resolve_name(f"flows.{deployment.flow}:{deployment.flow}")
        flow.to_deployment(
            deployment.name,
            cron=deployment.cron,
            parameters=deployment.parameters,
            concurrency_limit=1,
            work_pool_name=pools[deployment.queue],
            work_queue_name=deployment.queue,
            job_variables={"env": {FOLDER_VARIABLE: folder}} if folder else {},
            tags=["arrhy"],
            version=VERSION,
            # By module, not by file, so that any machine with the wheel can run it.
            entrypoint_type=EntrypointType.MODULE_PATH,
        ).apply()


def work() -> None:
    """Take runs from every queue of the pool, until interrupted."""
    Thread(target=_keep_marking_lost_runs, daemon=True).start()
    asyncio.run(
        ProcessWorker(work_pool_name=POOL, create_pool_if_not_found=False).start(printer=_quiet)
    )


def _keep_marking_lost_runs() -> None:
    while True:
        mark_lost_runs()
        time.sleep(_LOST_RUNS_EVERY_S)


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
