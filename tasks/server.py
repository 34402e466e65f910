"""The Prefect server that a command uses: the one in PREFECT_API_URL, or one of its own."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from arrhy.base.errors import ArrhyError, InputError, one_line
from tasks.environment import prefect_home

# A first start migrates an empty database, which can take a minute on a busy machine.
_START_LIMIT_S = 300.0
_STOP_LIMIT_S = 15.0


@contextmanager
def prefect_server(ui_port: int | None = None) -> Iterator[Callable[[], None]]:
    """Start a server on loopback unless one is named, and yield a function that waits for it.

    With `ui_port` it is a full server, with UI and scheduler. Enter before importing Prefect.
    """
    if url := os.environ.get("PREFECT_API_URL"):
        _check_remote(url)
        yield lambda: None
        return
    if sys.platform == "win32":
        raise InputError(
            "This command starts a Prefect server, which arrhy cannot do on Windows. Run it in WSL. "
            "`arrhy annotate` and `arrhy score` need no server."
        )
    try:
        listener = socket.create_server(("127.0.0.1", ui_port or 0))
    except OSError as error:
        raise InputError(
            f"Port {ui_port} is taken ({error.strerror}). Pick another with --port."
        ) from error
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ["PREFECT_API_URL"] = url
    mode = "embedded" if ui_port is None else "full"
    log = prefect_home() / "server.log"
    with listener, log.open("ab") as output:
        # Its own session keeps Ctrl-C from it, so an interrupted run is still recorded. It stops
        # when its input closes, which also happens if this process is killed.
        process = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                "tasks.server_process",
                str(listener.fileno()),
                mode,
            ],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            pass_fds=[listener.fileno()],
            start_new_session=True,
        )

    def wait() -> None:
        deadline = time.monotonic() + _START_LIMIT_S
        while _fault(url):
            if process.poll() is not None or time.monotonic() > deadline:
                raise ArrhyError(f"The Prefect server did not start. Its log is {log}.")
            time.sleep(0.1)

    try:
        yield wait
    finally:
        del os.environ["PREFECT_API_URL"]
        try:
            process.communicate(timeout=_STOP_LIMIT_S)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            process.kill()
            process.wait()


def flush_reports() -> None:
    """Task states and logs are sent in the background; wait until the last have gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=10)
    APILogWorker.drain_all(timeout=10)


def _check_remote(url: str) -> None:
    if fault := _fault(url):
        shown = url.rpartition("@")[2]
        raise InputError(
            f"Cannot reach the Prefect server at {shown} ({fault}). "
            "Start it, or unset PREFECT_API_URL to use an embedded one."
        )


def _fault(url: str) -> str:
    """Why a server does not answer; empty if it does, whatever it says."""
    import httpx

    try:
        # No secret is sent, and Prefect's client checks the certificate by its own settings.
        httpx.get(
            f"{url.rstrip('/')}/health", timeout=4, verify=False, trust_env="127.0.0.1" not in url
        )
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return one_line(error)
    return ""
