"""A pool of processes that outlives the work that kills one of them."""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.process import BaseProcess
from typing import TypeVar, cast

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

KILLED_ITS_WORKER = "it kept killing its worker, probably by using too much memory"


def map_in_processes(
    work: Callable[[Item], Outcome],
    items: Iterable[Item],
    workers: int,
    initializer: Callable[[], None] | None = None,
) -> Iterator[tuple[Item, Outcome | None]]:
    """Each item with its outcome, as they finish; None if it kills its process even when alone.

    When a process dies, the pool cannot say whose it was. Each item that was under way is then
    tried in a process of its own, and never in this one.
    """
    waiting = deque(items)
    while waiting:
        suspects: list[Item] = []
        yield from _until_broken(work, waiting, min(workers, len(waiting)), initializer, suspects)
        for item in suspects:
            yield from list(_until_broken(work, deque([item]), 1, initializer, [])) or [
                (item, None)
            ]


def end_with_parent() -> None:
    """For a pool's worker, which would else wait for work for ever if its parent were killed."""

    def watch() -> None:
        cast(BaseProcess, multiprocessing.parent_process()).join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _start(initializer: Callable[[], None] | None) -> None:
    end_with_parent()
    if initializer:
        initializer()


def _until_broken(
    work: Callable[[Item], Outcome],
    waiting: deque[Item],
    workers: int,
    initializer: Callable[[], None] | None,
    suspects: list[Item],
) -> Iterator[tuple[Item, Outcome | None]]:
    running: dict[Future[Outcome], Item] = {}
    pool = ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), _start, (initializer,)
    )
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                running[pool.submit(work, waiting[0])] = waiting[0]
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    except BrokenProcessPool:
        suspects += running.values()
    finally:
        pool.shutdown(cancel_futures=True)
