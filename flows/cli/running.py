"""Running a flow from a command: starting what it needs, and stopping that afterwards."""

import logging
import sys
from contextlib import redirect_stdout
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from arrhy.base.errors import ArrhyError, one_line
from tasks.runtime.environment import TAG, configure_prefect
from tasks.runtime.server import flush_reports, prefect_server, shown

if TYPE_CHECKING:
    from arrhy.pipeline.ingest.plan import Plan
    from arrhy.pipeline.settings import Settings


def is_verbose() -> bool:
    return logging.getLogger("arrhy").isEnabledFor(logging.DEBUG)


def run_flow(
    name: str,
    settings: "Settings",
    plan: "Plan | None" = None,
    trainings: int = 0,
    **parameters: Any,
) -> Any:
    """The flow's summary. Dask starts beside Prefect, for the plan's jobs and the trainings."""
    from rich.console import Console

    from arrhy.pipeline.tables import store_of
    from tasks.runtime.cluster import Cluster
    from tasks.runtime.clusters import check_cluster

    if settings.cluster:
        check_cluster(settings.cluster)
    if plan:
        store_of(settings).create()
    configure_prefect(is_verbose())
    Console(stderr=True).print(
        "Starting Prefect" + " and Dask" * bool(plan and plan.jobs), style="dim"
    )
    with (
        redirect_stdout(sys.stderr),
        prefect_server() as wait_for_server,
        Cluster(settings) as cluster,
    ):
        cluster.start_local_workers(len(plan.jobs) if plan else 0)
        if trainings > 1 and settings.workers != 1:
            cluster.start_local_workers(trainings)
        # These imports are slow, so they are done while the server starts.
        import httpx
        from prefect import tags
        from prefect.exceptions import CancelledRun

        from flows.common import HeadStart, with_head_start
        from tasks.runtime.lost_runs import watch_heartbeats
        from tasks.runtime.states import AllFailedError

        flow = with_head_start(resolve_name(f"flows.{name}:{name}"), HeadStart(cluster, plan))
        wait_for_server()
        watch_heartbeats()
        try:
            with tags(TAG):
                return flow(settings=settings, **parameters)
        except AllFailedError as error:
            return error.summary
        except CancelledRun as error:
            raise KeyboardInterrupt from error
        except httpx.TransportError as error:
            raise ArrhyError(
                f"The Prefect server at {shown(str(error.request.url)).partition('/api')[0]} does not "
                f"answer ({one_line(error)}). Finished work is kept; run again once it does."
            ) from error
        finally:
            flush_reports()
