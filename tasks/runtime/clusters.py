"""Starting a Dask cluster, on this machine or as a file describes it, and checking its workers."""

import logging
import os
import tomllib
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, Field, ValidationError

from arrhy.base.errors import InputError, describe, one_line
from arrhy.base.locations import is_local
from arrhy.base.text import decode_text
from arrhy.base.versions import VERSION
from arrhy.pipeline.settings import is_cluster_file

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

_CONNECT_LIMIT_S, _ANSWER_LIMIT_S = 4, 20
WORKER_WAIT_S = 300


class ClusterFile(BaseModel, frozen=True, extra="forbid"):
    """A Dask cluster class with its arguments, and either a number of workers or those of `adapt`."""

    class_name: str = Field(alias="class")
    arguments: dict[str, Any] = {}
    workers: int | None = Field(None, ge=1)
    adapt: dict[str, Any] | None = None
    #: How long the first worker may take to come, as from a queue.
    wait_s: float = Field(WORKER_WAIT_S, gt=0)

    def find_class(self) -> type:
        from distributed.deploy.cluster import Cluster

        try:
            found = resolve_name(self.class_name)
        except (ImportError, AttributeError, ValueError) as error:
            extra = " Run: pip install 'arrhy[jobqueue]'." * ("jobqueue" in self.class_name)
            raise InputError(
                f"Cannot import {self.class_name}: {one_line(error)}.{extra}"
            ) from error
        if not (isinstance(found, type) and issubclass(found, Cluster)):
            raise InputError(f"{self.class_name} is not a Dask cluster class.")
        return found

    def start(self) -> Any:
        kind = self.find_class()
        try:
            cluster = kind(**self.arguments)
        except Exception as error:  # each class has its own
            raise InputError(f"Cannot start {self.class_name}: {describe(error)}") from error
        try:
            if self.adapt is not None:
                cluster.adapt(**self.adapt)
            elif self.workers or not cluster.worker_spec:
                cluster.scale(self.workers or 1)
        except Exception as error:
            cluster.close()
            raise InputError(f"Cannot scale {self.class_name}: {describe(error)}") from error
        return cluster


def read_cluster_file(path: str) -> ClusterFile:
    try:
        return ClusterFile.model_validate(tomllib.loads(decode_text(Path(path).read_bytes())))
    except OSError as error:
        raise InputError(f"Cannot read the cluster file {path}: {error.strerror}.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The cluster file {path} must be TOML: {error}.") from error
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{path}: {first['loc'][0]}: {first['msg']}. A cluster file has class, and may have "
            "arguments, workers, adapt and wait_s."
        ) from None


def start_local_cluster(workers: int) -> "LocalCluster":
    import dask.config
    from distributed import LocalCluster
    from distributed.system import MEMORY_LIMIT

    dask.config.set(
        {
            "distributed.worker.profile.enabled": False,
            # The scheduler shares its process with a training that runs here.
            "distributed.admin.tick.interval": "1s",
            "distributed.admin.system-monitor.interval": "2s",
            # By default, a worker that takes 15 s to restart after a crash is closed for good.
            "distributed.deploy.lost-worker-timeout": "1h",
        }
    )
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    cluster: LocalCluster = LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address=None,
        silence_logs=logging.CRITICAL,
        preload=["tasks.runtime.worker_setup"],
    )
    # A training needs more than one core's share. With no workers yet, the argument is ignored.
    cluster.new_spec["options"]["memory_limit"] = MEMORY_LIMIT
    cluster.scale(workers)  # which does not wait for them
    return cluster


def check_cluster(named: str) -> None:
    """Refuse within seconds an address that does not answer, or a file that cannot work."""
    from distributed import Client

    if is_cluster_file(named):
        read_cluster_file(named).find_class()
        return
    try:
        Client(named, timeout=_CONNECT_LIMIT_S, set_as_default=False).close()
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach the Dask scheduler at {named} ({one_line(error)}). "
            "Start it, or drop --cluster to work locally."
        ) from error


def check_workers(client: "Client", named: str, shared: str, wait_s: float) -> None:
    """Wait for the first. All must have this arrhy, and see the location that they will write to."""
    demand = client.submit(int, pure=False)  # an adaptive cluster grows only when it has work
    try:
        client.wait_for_workers(1, wait_s)
    except TimeoutError as error:
        raise InputError(
            f"No worker joined the Dask cluster {named} in {wait_s:.0f} s. "
            + (
                "Look at its queue and its logs, or raise wait_s in that file."
                if is_cluster_file(named)
                else "Start some with `dask worker ADDRESS --nthreads 1`."
            )
        ) from error
    finally:
        demand.release()
    if is_local(shared) and not all(ask_workers(client, os.path.isdir, shared)):
        raise InputError(
            f"The cluster's workers cannot see the folder {shared}. "
            "Use a location that all can reach, such as s3://..."
        )
    if others := set(ask_workers(client, _worker_version)) - {VERSION}:
        raise InputError(
            f"The cluster's workers have arrhy {', '.join(sorted(others))}, not {VERSION}."
        )


def ask_workers(client: "Client", function: Any, *arguments: object) -> list[Any]:
    """Their answers; none if one of them is silent, which the watch on them then names."""
    with suppress(OSError):
        return list(client.run(function, *arguments, callback_timeout=_ANSWER_LIMIT_S).values())
    return []


def _worker_version() -> str:
    import arrhy

    return arrhy.__version__
