"""Parts of one piece of work on several cores, where the work cannot be sent to a new process."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from arrhy.base.errors import RecordError
from arrhy.base.processes import can_fork, end_with_parent

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")

#: In a forked worker, the work that it inherited.
_work: Callable[[Any], Any]


def map_side_by_side(
    work: Callable[[Part], Outcome], parts: Sequence[Part], workers: int
) -> Iterator[Outcome]:
    """Each part's outcome, in order.

    Threads spend a fifth of their time handing over Python's lock, so forks are used where they are
    safe.
    """
    if (workers := min(workers, len(parts))) < 2:
        yield from map(work, parts)
        return
    pool: Executor
    if can_fork():
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _inherit, (work,))
        work = _do_inherited
    else:
        pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(work, parts)
    except BrokenProcessPool as error:
        raise RecordError(
            "a process that worked on it was killed, probably for its memory; try --workers 1"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _inherit(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and stops the pool
    end_with_parent()


def _do_inherited(part: Any) -> Any:
    return _work(part)
