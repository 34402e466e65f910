"""Keeping numerical libraries to one thread for a while."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock, _limits, _users = threading.Lock(), ExitStack(), [0]


@contextmanager
def one_thread() -> Iterator[None]:
    """The settings are the whole process's, so the last caller to leave puts them back."""
    with _lock:
        if not _users[0]:
            if torch := sys.modules.get("torch"):
                _limits.callback(torch.set_num_threads, torch.get_num_threads())
                torch.set_num_threads(1)
            _limits.enter_context(threadpool_limits(1))
        _users[0] += 1
    try:
        yield
    finally:
        with _lock:
            _users[0] -= 1
            if not _users[0]:
                _limits.close()
