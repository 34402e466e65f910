"""Preloaded by each local Dask worker, so that its imports overlap the server's start."""

import signal
import threading
from importlib import import_module


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches the whole process group, but it is the driver that stops the workers.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    for module in ("tasks.ingest", "wfdb"):
        import_module(module)
