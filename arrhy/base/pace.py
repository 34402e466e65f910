"""Noticing a transfer that goes on, but too slowly ever to end. A timeout sees only silence."""

import time

from arrhy.base.errors import RecordError
from arrhy.base.locations import stall_timeout_s

_FEWEST_BYTES_PER_S = 100
_SHORTEST_PERIOD_S = 20.0


class TooSlowError(RecordError):
    """It is not tried again, which would take as long."""


class Pace:
    def __init__(self, url: str) -> None:
        #: Longer than the timeout, so that silence is taken for a passing fault.
        self.period_s = max(_SHORTEST_PERIOD_S, 4 / 3 * stall_timeout_s())
        self._url, self._bytes, self._since = url, 0, time.monotonic()

    def add(self, count: int) -> None:
        self._bytes += count

    def check(self) -> None:
        if (seconds := time.monotonic() - self._since) < self.period_s:
            return
        if self._bytes < _FEWEST_BYTES_PER_S * seconds:
            raise TooSlowError(
                f"the source is too slow: {self._url} sent {self._bytes} bytes in {seconds:.0f} s"
            )
        self._bytes, self._since = 0, time.monotonic()
