"""Making a Dask worker quick at signal work. Local workers preload this, beside the server's start."""

import ctypes
import gc
import platform
import signal
import threading
from functools import cache
from importlib import import_module

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches the whole process group, but it is the driver that stops the workers.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()  # imports make many objects and no garbage
    for module in ("tasks.ingest", "wfdb"):
        import_module(module)
    gc.enable()
    tune_memory()


@cache
def tune_memory() -> None:
    """Dask tells glibc to return freed memory at once, so every array is paged in afresh."""
    gc.freeze()
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 256 << 20)
