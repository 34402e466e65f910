"""Running many Prefect tasks on Dask, with a bounded number in flight."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, TypeVar

from distributed import KilledWorker, wait
from prefect import Task
from prefect_dask.task_runners import DaskTaskRunner

from arrhy.base.errors import ArrhyError
from tasks.runtime.cluster import WORKER_WAIT_S

Item = TypeVar("Item")
_IN_FLIGHT_PER_WORKER = 3


def worker_count(runner: DaskTaskRunner) -> int:
    return max(1, sum(runner.client.nthreads().values()))


def fan_out(
    runner: DaskTaskRunner,
    task: Task[..., Any],
    calls: Iterable[tuple[Item, dict[str, Any]]],
    most: int | None = None,
) -> Iterator[tuple[Item, Any]]:
    """Yield each call's item with its result as they finish; None if it kept killing workers.

    No more than `most` run at once, however many workers there are.
    """
    waiting = iter(calls)
    running: dict[Any, tuple[Item, Any]] = {}
    while True:
        # Asked each time, because an autoscaling cluster grows.
        limit = _IN_FLIGHT_PER_WORKER * worker_count(runner)
        room = min(limit, most or limit) - len(running)
        for item, parameters in islice(waiting, max(room, 0)):
            future = runner.submit(task, parameters)
            running[future.wrapped_future] = (item, future)
        if not running:
            return
        for done in _first_finished(runner, list(running)):
            item, future = running.pop(done)
            try:
                result = future.result()
            except KilledWorker:
                result = None
            yield item, result


def _first_finished(runner: DaskTaskRunner, futures: list[Any]) -> set[Any]:
    """A task may take any time, but a cluster that stays without workers would wait for ever."""
    was_empty = False
    while True:
        with suppress(TimeoutError), runner.client.as_current():
            return wait(futures, WORKER_WAIT_S, "FIRST_COMPLETED").done
        is_empty = not runner.client.nthreads()
        if was_empty and is_empty:
            raise ArrhyError(
                "The Dask cluster has lost all its workers. What was finished is kept; run again."
            )
        was_empty = is_empty
