"""The Dask cluster behind an ingest: the one named in the settings, or a local one."""

import asyncio
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from arrhy.base.errors import InputError, one_line
from arrhy.base.locations import is_local
from arrhy.base.versions import VERSION
from arrhy.pipeline.settings import Settings
from tasks.runtime.server import flush_reports

if TYPE_CHECKING:
    from distributed import Client, LocalCluster
    from prefect_dask.task_runners import DaskTaskRunner

_CONNECT_LIMIT_S = 4
WORKER_WAIT_S = 300
_started_early: list["LocalCluster"] = []


@contextmanager
def cluster_started_early(settings: Settings, n_records: int) -> Iterator[None]:
    """Start the local cluster now, beside the Prefect server; the next ingest takes it over."""
    if n_records and not settings.cluster:
        _started_early.append(_local_cluster(settings, n_records))
    try:
        yield
    finally:
        while _started_early:
            _started_early.pop().close()


@contextmanager
def dask_runner(settings: Settings, n_records: int, shared: str) -> Iterator["DaskTaskRunner"]:
    """A Prefect task runner on the cluster. A local cluster stops with it, freeing its memory.

    `shared` is the location that the workers will write to.
    """
    from prefect_dask.task_runners import DaskTaskRunner

    with ExitStack() as stack:
        if address := settings.cluster:
            check_scheduler(address)
        else:
            cluster = (
                _started_early.pop() if _started_early else _local_cluster(settings, n_records)
            )
            stack.callback(cluster.close)
            address = cluster.scheduler_address
        runner = stack.enter_context(DaskTaskRunner(address=address))
        if settings.cluster:
            _check_workers(runner.client, settings, shared)
        yield runner
        with suppress(OSError):
            runner.client.run(_flush_worker, on_error="ignore")


def _local_cluster(settings: Settings, n_records: int) -> "LocalCluster":
    import dask.config
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    dask.config.set(
        {
            "distributed.worker.profile.enabled": False,
            # By default, a worker that takes 15 s to restart after a crash is closed for good.
            "distributed.deploy.lost-worker-timeout": "1h",
        }
    )
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    cluster: LocalCluster = LocalCluster(
        n_workers=min(settings.workers or CPU_COUNT, n_records),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        silence_logs=logging.CRITICAL,
        preload=["tasks.runtime.worker_setup"],
    )
    return cluster


def check_scheduler(address: str) -> None:
    from distributed import Client

    try:
        Client(address, timeout=_CONNECT_LIMIT_S, set_as_default=False).close()
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach the Dask scheduler at {address} ({one_line(error)}). "
            "Start it, or drop --cluster to work locally."
        ) from error


def _check_workers(client: "Client", settings: Settings, shared: str) -> None:
    """An adaptive cluster may have no workers yet; those that it has must see the store."""
    if is_local(shared) and not all(client.run(os.path.isdir, shared).values()):
        raise InputError(
            f"The cluster's workers cannot see the folder {shared}. "
            "Use a location that all can reach, such as s3://..."
        )
    try:
        client.submit(_worker_version, pure=False).result(timeout=WORKER_WAIT_S)
    except TimeoutError as error:
        raise InputError(
            f"No worker joined the Dask scheduler at {settings.cluster} in {WORKER_WAIT_S} s. "
            "Start some with `dask worker ADDRESS --nthreads 1`."
        ) from error
    if others := set(client.run(_worker_version).values()) - {VERSION}:
        raise InputError(
            f"The cluster's workers have arrhy {', '.join(sorted(others))}, not {VERSION}."
        )


def _worker_version() -> str:
    import arrhy

    return arrhy.__version__


async def _flush_worker() -> None:
    await asyncio.to_thread(flush_reports)
