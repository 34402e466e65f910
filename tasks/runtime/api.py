"""Calls to Prefect's API that a run can do without."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import httpx


@contextmanager
def if_server_answers() -> Iterator[None]:
    """What the UI shows is not worth a run: with the server away, the work goes on without it."""
    try:
        yield
    except httpx.HTTPError as error:
        logging.getLogger("arrhy").debug("The Prefect server took no artifact: %s", error)
