"""Noticing a Dask worker that has stopped. The scheduler alone would wait five minutes or more."""

import time
from contextlib import suppress
from typing import Any

from distributed import Client

from arrhy.base.errors import ArrhyError
from tasks.runtime.alerts import alert
from tasks.runtime.clusters import WORKER_WAIT_S

SILENT_LIMIT_S = 45.0
_EVERY_S, _ANSWER_LIMIT_S = 2.0, 60
_RESTART_LIMIT_S = 20


class WorkerWatch:
    def __init__(self, client: Client) -> None:
        self.threads = 1
        #: The addresses of the workers that have left.
        self.gone: set[str] = set()
        self._client, self._checked, self._had_workers = client, -_EVERY_S, time.monotonic()
        #: By worker: its last heartbeat by the scheduler's clock, and by ours.
        self._heard: dict[str, tuple[float, float]] = {}

    def check(self) -> None:
        """Restart the silent ones, whose tasks Dask then gives to others."""
        if time.monotonic() - self._checked < _EVERY_S:
            return
        workers = self._workers()
        now = self._checked = time.monotonic()
        self.threads = max(1, sum(int(own["nthreads"]) for own in workers.values()))
        self.gone |= self._heard.keys() - workers.keys()
        self._had_workers = now if workers else self._had_workers
        if now - self._had_workers > WORKER_WAIT_S:
            raise ArrhyError(
                "The Dask cluster has lost all its workers. What was finished is kept; run again."
            )
        for address, own in workers.items():
            if self._heard.get(address, (None,))[0] != own["last_seen"]:
                self._heard[address] = own["last_seen"], now
            elif now - self._heard[address][1] > SILENT_LIMIT_S:
                alert(
                    "worker-lost",
                    f"The Dask worker {address} has been silent for {SILENT_LIMIT_S:.0f} s. It is "
                    "restarted if it can be, and its tasks run again.",
                    is_printed=True,
                )
                self.restart(address)

    def restart(self, address: str) -> None:
        """Without a nanny that answers, it is only taken out of the cluster."""
        self._heard.pop(address, None)
        self.gone.add(address)
        scheduler: Any = self._client.scheduler
        limit = {"callback_timeout": 2 * _RESTART_LIMIT_S}
        with suppress(OSError):
            self._client.sync(
                scheduler.restart_workers,
                workers=[address],
                timeout=_RESTART_LIMIT_S,
                wait_for_workers=False,
                on_error="return",
                stimulus_id="arrhy-restart",
                **limit,
            )
        with suppress(OSError):
            self._client.sync(
                scheduler.unregister, address=address, stimulus_id="arrhy-remove", **limit
            )

    def _workers(self) -> dict[str, dict[str, float]]:
        try:
            if not (scheduler := self._client.scheduler):
                raise OSError
            found = self._client.sync(
                scheduler.identity, n_workers=-1, callback_timeout=_ANSWER_LIMIT_S
            )
        except OSError as error:
            raise ArrhyError(
                "The Dask scheduler does not answer. What was finished is kept; run again."
            ) from error
        return dict(found["workers"])
