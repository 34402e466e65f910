"""Retrying of transfers, with back-off."""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from arrhy.base.errors import TransientError, one_line

T = TypeVar("T")

#: Seven attempts wait 0.25 + 0.5 + ... + 8 = 15.75 s in all.
ATTEMPTS = 7
_FIRST_WAIT_S = 0.25
_LONGEST_WAIT_S = 60.0
_PASSING_ERRNOS = {errno.EBUSY, errno.EIO, errno.EAGAIN, errno.ESTALE, errno.ETIMEDOUT, 121}
_PASSING_NAMES = {"ClientError", "ConnectionError", "HTTPClientError", "IncompleteReadError"}


class ThrottledError(TransientError):
    """The server asked for a pause before the next attempt."""

    def __init__(self, message: str, wait_s: float = 0.0) -> None:
        super().__init__(message)
        self.wait_s = wait_s


def with_retries(action: Callable[[], T], attempts: int = ATTEMPTS) -> T:
    """Run `action`, again after each TransientError, doubling the wait each time.

    Not by tenacity, which keeps each result or error, and so the caller's arrays, in a reference cycle.
    """
    for failures in range(attempts - 1):
        try:
            return action()
        except TransientError as error:
            asked_s = error.wait_s if isinstance(error, ThrottledError) else 0.0
            time.sleep(min(max(_FIRST_WAIT_S * 2**failures, asked_s), _LONGEST_WAIT_S))
    return action()


@contextmanager
def network_faults_as_transient() -> Iterator[None]:
    """Turn the passing faults of fsspec back ends into TransientError."""
    try:
        yield
    except Exception as error:
        # botocore and aiohttp are matched by name so that local work need not import them.
        names = {kind.__name__ for kind in type(error).__mro__}
        passing = isinstance(error, OSError) and error.errno in _PASSING_ERRNOS
        if passing or isinstance(error, TimeoutError) or names & _PASSING_NAMES:
            raise TransientError(one_line(error)) from error
        raise
