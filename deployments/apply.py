"""Registering the deployments with a Prefect server, and working their queues."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from pkgutil import resolve_name

from prefect import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound, PrefectHTTPStatusError
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker

from arrhy.base.errors import InputError
from arrhy.base.versions import VERSION
from deployments.definitions import CPU_QUEUE, GPU_QUEUE, POOL, Deployment


def apply(deployments: Sequence[Deployment], gpu_pool: str = POOL) -> None:
    """Create the pools and queues that are missing, and create or replace each deployment."""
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
            tags=["arrhy"],
            version=VERSION,
            # By module, not by file, so that any machine with the wheel can run it.
            entrypoint_type=EntrypointType.MODULE_PATH,
        ).apply()


def work() -> None:
    """Take runs from every queue of the pool, until interrupted."""
    asyncio.run(
        ProcessWorker(work_pool_name=POOL, create_pool_if_not_found=False).start(printer=_quiet)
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
