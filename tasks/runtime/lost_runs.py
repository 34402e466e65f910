"""Marking the runs whose process is gone. Prefect alone would show them as running for good.

A process holds a lock on a file for each of its runs. The system frees it however that ends.
"""

from contextlib import suppress
from pathlib import Path
from uuid import UUID

from filelock import FileLock, Timeout
from prefect import get_client
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_HOME
from prefect.states import Crashed

from tasks.runtime.api import if_server_answers
from tasks.runtime.parameters import is_subflow
from tasks.runtime.webhook import RUN_FAILED, notify

_LOST = "Its process ended without a word, as when it is killed or its server is lost."


_held: list[FileLock] = []


def own_run(run_id: str | None) -> None:
    """Until the process ends, because the run's last state may yet fail to reach the server."""
    _folder().mkdir(parents=True, exist_ok=True)
    _held.append(FileLock(_folder() / f"{run_id}.lock", thread_local=False))
    _held[-1].acquire()


@if_server_answers()
def mark_lost_runs() -> None:
    """Of the runs that began on this machine."""
    for path in _folder().glob("*.lock"):
        with suppress(Timeout), FileLock(path, blocking=False):
            with suppress(ObjectNotFound):
                _crash_unless_ended(UUID(path.stem))
            path.unlink(missing_ok=True)


def _crash_unless_ended(run_id: UUID) -> None:
    with get_client(sync_client=True) as client:
        run = client.read_flow_run(run_id)
        if run.state and not (run.state.is_final() or run.state.is_scheduled()):
            client.set_flow_run_state(run_id, Crashed(message=_LOST), force=True)
            if not is_subflow(run):
                notify(RUN_FAILED, f"{run.name} crashed. {_LOST}")


def _folder() -> Path:
    return Path(PREFECT_HOME.value(), "arrhy-runs")
