"""Running many Prefect tasks on Dask, with a bounded number in flight."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from distributed import KilledWorker, wait
from prefect import Task
from prefect_dask.task_runners import DaskTaskRunner

Item = TypeVar("Item")
_IN_FLIGHT_PER_WORKER = 3


def worker_count(runner: DaskTaskRunner) -> int:
    return max(1, sum(runner.client.nthreads().values()))


def fan_out(
    runner: DaskTaskRunner, task: Task[..., Any], calls: Iterable[tuple[Item, dict[str, Any]]]
) -> Iterator[tuple[Item, Any]]:
    """Yield each call's item with its result as they finish; None if it kept killing workers."""
    waiting = iter(calls)
    running: dict[Any, tuple[Item, Any]] = {}
    while True:
        # Asked each time, because an autoscaling cluster grows.
        room = _IN_FLIGHT_PER_WORKER * worker_count(runner) - len(running)
        for item, parameters in islice(waiting, max(room, 0)):
            future = runner.submit(task, parameters)
            running[future.wrapped_future] = (item, future)
        if not running:
            return
        with runner.client.as_current():
            finished = wait(list(running), return_when="FIRST_COMPLETED").done
        for done in finished:
            item, future = running.pop(done)
            try:
                result = future.result()
            except KilledWorker:
                result = None
            yield item, result
