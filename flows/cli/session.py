"""Starting what a flow needs, once a command, and stopping it afterwards."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

from tasks.runtime.environment import configure_prefect
from tasks.runtime.server import flush_reports, prefect_server

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings


def is_verbose() -> bool:
    return logging.getLogger("arrhy").isEnabledFor(logging.DEBUG)


@contextmanager
def orchestration(settings: "Settings", n_records: int) -> Iterator[None]:
    """The Prefect server and, if there are records to work on, the Dask cluster, side by side."""
    from rich.console import Console

    from tasks.runtime.cluster import check_scheduler, cluster_started_early

    if n_records and settings.cluster:
        check_scheduler(settings.cluster)
    configure_prefect(is_verbose())
    Console(stderr=True).print("Starting Prefect" + " and Dask" * bool(n_records), style="dim")
    with (
        redirect_stdout(sys.stderr),
        prefect_server() as wait_for_server,
        cluster_started_early(settings, n_records),
    ):
        import flows.ingest  # noqa: F401  (slow, so done while the server starts)
        from tasks.runtime.lost_runs import mark_lost_runs

        wait_for_server()
        mark_lost_runs()
        try:
            yield
        finally:
            flush_reports()
