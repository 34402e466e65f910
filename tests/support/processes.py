"""Processes that a test starts, and that it alone may end."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import psutil

from tests.support.running import environment


@contextlib.contextmanager
def started(program, *words, cwd=None, **variables):
    """A program of this environment, in its own process group, with its output in `.log`."""
    command = [str(Path(sys.executable).parent / program), *map(str, words)]
    log = Path(f"{Path(program).name}-{time.monotonic_ns()}.log").absolute()
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            stdout=output,
            stderr=output,
            env=environment(**variables),
            cwd=cwd,
            start_new_session=True,
        )
    process.log = log
    try:
        yield process
    finally:
        family = descendants(process)
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(30)
        for member in (process, *family):
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def eventually(condition, limit_s=180):
    """Wait until `condition()` is true, and return it. The limit only stops a hang."""
    deadline = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.2)
    return result


def double_or_die(number):
    if number < 0:
        psutil.Process().kill()
    return 2 * number
