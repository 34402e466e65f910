"""A run's watch on its Prefect server: that it answers, and what it says of the run."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context

import httpx
from prefect import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.events import emit_event
from prefect.exceptions import PrefectException
from prefect.settings import PREFECT_API_URL, get_current_settings
from prefect.states import Running

from tasks.runtime.alerts import alert
from tasks.runtime.api import if_server_answers
from tasks.runtime.environment import HEARTBEAT_S, TAG
from tasks.runtime.lost_runs import HEARTBEAT, LOST, OF_ARRHY, tidy_dead_runs
from tasks.runtime.server import server_fault, shown

_EVERY_S, SILENT_LIMIT_S = 5.0, 45.0


@contextmanager
def watching_the_server(run: FlowRun) -> Iterator[None]:
    ended = threading.Event()
    # A worker stops the runs of a deployment. A command has nobody else to stop it.
    stops_itself = not run.deployment_id and threading.current_thread() is threading.main_thread()
    arguments = _watch, run, ended, stops_itself
    threading.Thread(target=copy_context().run, args=arguments, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


@if_server_answers
def is_being_cancelled(run: FlowRun) -> bool:
    with get_client(sync_client=True) as client:
        state = client.read_flow_run(run.id).state
    return bool(state and (state.is_cancelling() or state.is_cancelled()))


def _watch(run: FlowRun, ended: threading.Event, stops_itself: bool) -> None:
    url, answered, is_told = PREFECT_API_URL.value(), time.monotonic(), False
    # As under a deployment that an earlier release registered. It must not be taken for lost.
    beats_slowly = (
        TAG in run.tags and get_current_settings().flows.heartbeat_frequency != HEARTBEAT_S
    )
    beaten = answered
    with get_client(sync_client=True) as client:
        tidy_dead_runs()
        while url and not ended.wait(_EVERY_S):
            if beats_slowly and time.monotonic() - beaten > HEARTBEAT_S:
                beaten = time.monotonic()
                emit_event(
                    HEARTBEAT,
                    {"prefect.resource.id": f"prefect.flow-run.{run.id}"},
                    related=[OF_ARRHY],
                )
            if fault := server_fault(url, 10):
                if not is_told and time.monotonic() - answered > SILENT_LIMIT_S:
                    text = (
                        f"The Prefect server at {shown(url)} has not answered for "
                        f"{SILENT_LIMIT_S:.0f} s ({fault}). {run.name} goes on without it."
                    )
                    alert("server-unreachable", text, is_printed=True)
                    is_told = True
                continue
            answered, is_told = time.monotonic(), False
            with suppress(httpx.HTTPError, PrefectException):
                if not (state := client.read_flow_run(run.id).state) or ended.is_set():
                    continue
                if state.message == LOST:  # it was only asleep, or cut off
                    client.set_flow_run_state(run.id, Running(), force=True)
                elif stops_itself and (state.is_cancelling() or state.is_cancelled()):
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
                    return
