"""Work in other processes, which may die without taking this one with them."""

import gc
import multiprocessing
import os
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import TypeVar, cast

from arrhy.base.errors import ArrhyError, describe

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

KILLED_ITS_WORKER = "it kept killing its worker, probably by using too much memory"


def can_fork() -> bool:
    """A fork imports nothing. It is safe on Linux, with no other thread whose locks it would copy."""
    return sys.platform == "linux" and threading.active_count() == 1


def isolate_crashes(
    run: Callable[[list[list[Item]]], Iterable[tuple[list[Item], list[Outcome] | None]]],
    groups: list[list[Item]],
) -> Iterator[tuple[list[Item], list[Outcome] | None]]:
    """What `run` gives, which is None for items that were under way in a worker that died.

    Each of those is then tried alone, so that only one that kills its worker is left with None.
    """
    suspects: list[Item] = []
    for group, outcome in run(groups):
        if outcome is None:
            suspects += group
        else:
            yield group, outcome
    for item in suspects:
        yield from run([[item]])


def map_in_processes(
    work: Callable[[Item], Outcome],
    items: Iterable[Item],
    workers: int,
    initializer: Callable[[], None] | None = None,
) -> Iterator[tuple[Item, Outcome | None]]:
    """Each item with its outcome, as they finish; None if it kills its process even when alone."""

    def run(groups: list[list[Item]]) -> Iterator[tuple[list[Item], list[Outcome] | None]]:
        waiting = deque(item for (item,) in groups)
        while waiting:
            yield from _until_broken(work, waiting, min(workers, len(waiting)), initializer)

    for (item,), outcomes in isolate_crashes(run, [[item] for item in items]):
        yield item, outcomes[0] if outcomes else None


def call_in_process(
    work: Callable[[Callable[..., None]], Outcome],
    listen: Callable[..., None],
    is_wanted: Callable[[], bool],
) -> Outcome:
    """Run `work` in a new process. What it tells its argument goes to `listen`, here.

    The process is killed as soon as it is no longer wanted.
    """
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work_and_answer, args=(work, sender))
    process.start()
    sender.close()
    try:
        while is_wanted():
            if receiver.poll(0.5):
                kind, content = receiver.recv()
                if kind == "returned":
                    return cast(Outcome, content)
                if kind == "raised":
                    raise content
                listen(*content)
        raise ArrhyError("The task was cancelled.")
    except EOFError:
        raise ArrhyError(f"The task ended: {KILLED_ITS_WORKER}.") from None
    finally:
        process.kill()
        process.join()


def _work_and_answer(work: Callable[[Callable[..., None]], object], sender: Connection) -> None:
    end_with_parent()
    try:
        sender.send(("returned", work(lambda *message: sender.send(("told", message)))))
    except Exception as error:
        sent = error if isinstance(error, ArrhyError) else ArrhyError(describe(error))
        sent.add_note(traceback.format_exc())
        sender.send(("raised", sent))


def end_with_parent() -> None:
    """For a pool's worker, which would else wait for work for ever if its parent were killed."""

    def watch() -> None:
        cast(BaseProcess, multiprocessing.parent_process()).join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _start(initializer: Callable[[], None] | None) -> None:
    gc.freeze()  # or the collector would copy every page that a fork shares
    end_with_parent()
    if initializer:
        initializer()


def _until_broken(
    work: Callable[[Item], Outcome],
    waiting: deque[Item],
    workers: int,
    initializer: Callable[[], None] | None,
) -> Iterator[tuple[list[Item], list[Outcome] | None]]:
    running: dict[Future[Outcome], Item] = {}
    context = multiprocessing.get_context("fork" if can_fork() else "spawn")
    pool = ProcessPoolExecutor(workers, context, _start, (initializer,))
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                running[pool.submit(work, waiting[0])] = waiting[0]
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield [running.pop(future)], [outcome]
    except BrokenProcessPool:  # the pool cannot say whose process it was
        yield list(running.values()), None
    finally:
        pool.shutdown(cancel_futures=True)
