"""Making a Dask worker quick at signal work. Local workers preload this, beside the server's start."""

import gc
import signal
import threading
from functools import cache
from importlib import import_module

from arrhy.base.allocator import keep_freed_memory


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches the whole process group, but it is the driver that stops the workers.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()  # imports make many objects and no garbage
    for module in ("tasks.ingest", "wfdb"):
        import_module(module)
    gc.enable()
    gc.set_threshold(100_000)  # and torch is imported later
    tune_memory()


@cache
def tune_memory() -> None:
    """Dask tells glibc to return freed memory at once, so every array is paged in afresh."""
    gc.freeze()
    keep_freed_memory()
