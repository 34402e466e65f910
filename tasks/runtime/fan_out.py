"""Running many Prefect tasks on Dask, a bounded number at a time, and each within its deadline."""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from distributed import Future, KilledWorker, wait
from prefect.states import Cancelled, Crashed, Failed
from prefect_dask.client import PrefectDaskClient

from arrhy.base.processes import KILLED_ITS_WORKER
from tasks.runtime.api import end_task_run
from tasks.runtime.calls import TOPIC, Call, Lost, result_of, tell_flow
from tasks.runtime.worker_watch import WorkerWatch

_IN_FLIGHT_PER_THREAD = 3
_POLL_S = 0.5


@dataclass
class _Submitted:
    call: Call
    future: Any
    #: Where and when it last began, once it has.
    worker: str = ""
    began: float = float("inf")


class FanOut:
    """Prefect's own timeout cannot interrupt a task on Dask, so an overdue one's worker is restarted."""

    def __init__(self, client: PrefectDaskClient, limit_s: float, overdue: str) -> None:
        self._client, self._limit_s, self._overdue = client, limit_s, overdue
        self._watch = WorkerWatch(client)
        self._running: dict[str, _Submitted] = {}
        self._messages: SimpleQueue[tuple[float, Any]] = SimpleQueue()

    def run(
        self, calls: Iterable[Call], most: int | None, check_deadline: Callable[[], None]
    ) -> Iterator[tuple[Call, Any]]:
        fresh, held_back = iter(calls), list[Call]()
        self._client.subscribe_topic(TOPIC, lambda event: self._messages.put(event))
        try:
            while True:
                check_deadline()
                self._watch.check()
                room = min(_IN_FLIGHT_PER_THREAD * self._watch.threads, most or 2**31)
                while len(self._running) < room and (call := self._next(fresh, held_back)):
                    self._submit(call)
                if not self._running:
                    return
                yield from self._ended()
        finally:
            self._abandon()

    def _next(self, fresh: Iterator[Call], held_back: list[Call]) -> Call | None:
        """The first call that waits for none."""

        def is_ready(call: Call) -> bool:
            unfinished = {*held_back, *(each.call for each in self._running.values())}
            return unfinished.isdisjoint(call.after)

        if ready := next(filter(is_ready, held_back), None):
            held_back.remove(ready)
            return ready
        for call in fresh:
            if is_ready(call):
                return call
            held_back.append(call)
        return None

    def _submit(self, call: Call) -> None:
        name = call.name
        future = self._client.submit(
            call.task.with_options(task_run_name=lambda: name),
            parameters={**call.arguments, **({"tell": tell_flow} if call.listener else {})},
            key=f"{call.task.name}-{uuid.uuid4().hex}",
            resources=dict(call.resources) or None,
            return_type="state",
        )
        self._running[future.key] = _Submitted(call, future)

    def _ended(self) -> Iterator[tuple[Call, Any]]:
        done: set[Future[Any]] = set()
        with suppress(TimeoutError), self._client.as_current():
            futures = [each.future for each in self._running.values()]
            done = wait(futures, _POLL_S, "FIRST_COMPLETED").done
        self._hear()
        for key, own in list(self._running.items()):
            if own.future in done:
                try:
                    state = own.future.result(timeout=_POLL_S * 20)
                except KilledWorker:
                    state = None
                except TimeoutError:  # its worker has stopped since, and it will run again
                    continue
                del self._running[key]
                own.future.release()  # or Dask would run it again if its worker were lost
                if state is None:
                    end_task_run(own.future.task_run_id, Crashed(message=KILLED_ITS_WORKER))
                yield own.call, Lost(KILLED_ITS_WORKER) if state is None else result_of(state)
            elif time.monotonic() - own.began > self._limit_s:
                del self._running[key]
                own.future.cancel()
                self._watch.restart(own.worker)
                end_task_run(own.future.task_run_id, Failed(name="TimedOut", message=self._overdue))
                yield own.call, Lost(self._overdue, is_overdue=True)

    def _hear(self) -> None:
        while not self._messages.empty():
            _, (key, worker, message) = self._messages.get()
            if not (own := self._running.get(key)):  # it is another flow's
                continue
            if not message:
                own.worker, own.began = worker, time.monotonic()
            elif own.call.listener:
                own.call.listener(*message)
        for own in self._running.values():
            if own.worker in self._watch.gone:
                own.worker, own.began = "", float("inf")

    def _abandon(self) -> None:
        """When the flow stops early, its tasks do too."""
        self._hear()
        unfinished = [own for own in self._running.values() if not own.future.done()]
        with suppress(OSError, RuntimeError):  # the cluster may be what has gone
            self._client.cancel([own.future for own in unfinished])
            self._client.unsubscribe_topic(TOPIC)
        for own in (own for own in unfinished if own.worker):
            end_task_run(own.future.task_run_id, Cancelled(message="Its flow stopped."))
