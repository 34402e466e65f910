"""Tasks for the tests of the cluster. Workers import them from here."""

import os
import signal
import time
from pathlib import Path

from tasks.runtime.calls import arrhy_task


@arrhy_task("wait")
def wait(seconds):
    time.sleep(seconds)
    return time.time()


@arrhy_task("stop-once")
def stop_the_worker_once(mark):
    if not Path(mark).exists():
        Path(mark).touch()
        os.kill(os.getpid(), signal.SIGSTOP)
    return "done"
