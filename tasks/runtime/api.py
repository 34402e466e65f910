"""Calls to Prefect's API that a run can do without."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

import httpx
from prefect import State, get_client
from prefect.artifacts import create_link_artifact
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_API_URL

from tasks.runtime.server import server_fault

P = ParamSpec("P")
R = TypeVar("R")
_PATIENCE_S = 15


def if_server_answers(call: Callable[P, R]) -> Callable[P, R | None]:
    """What the UI shows is not worth a run: with the server away, the work goes on without it."""

    @wraps(call)
    def guarded(*arguments: P.args, **options: P.kwargs) -> R | None:
        # Prefect's own client would try again for minutes.
        fault = (url := PREFECT_API_URL.value()) and server_fault(url, _PATIENCE_S)
        try:
            if not fault:
                return call(*arguments, **options)
        except httpx.HTTPError as error:
            fault = str(error)
        logging.getLogger("arrhy").debug("%s did not reach Prefect: %s", call.__name__, fault)
        return None

    return guarded


@if_server_answers
def publish_link(link: str, text: str, key: str, description: str) -> None:
    create_link_artifact(link, link_text=text, key=key, description=description)


@if_server_answers
def end_task_run(task_run_id: UUID, state: State[Any]) -> None:
    """For a task that cannot report its own end. Word of its start may still be on its way."""
    with get_client(sync_client=True) as client:
        for _ in range(10):
            with suppress(ObjectNotFound):
                if not ((own := client.read_task_run(task_run_id).state) and own.is_final()):
                    client.set_task_run_state(task_run_id, state, force=True)
                return
            time.sleep(0.3)
