"""The Prefect server that a command uses: the one in PREFECT_API_URL, or one of its own."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from arrhy.base.errors import ArrhyError, InputError, one_line
from tasks.runtime.alerts import RUN_FAILED, call_webhook
from tasks.runtime.environment import prefect_home
from tasks.runtime.report_links import note_server

# A first start migrates an empty database, which can take a minute on a busy machine.
_START_LIMIT_S = 300.0
_STOP_LIMIT_S = 15.0
#: Each takes five seconds.
_MOST_UNANSWERED = 6
_MOST_RESTARTS, _RESTARTS_WITHIN_S = 3, 600.0


@contextmanager
def prefect_server(ui_port: int | None = None) -> Iterator[Callable[[], None]]:
    """Start a server on loopback unless one is named, and yield a function that waits for it.

    With `ui_port` it is a full server, with UI and scheduler. Enter before importing Prefect.
    """
    if url := os.environ.get("PREFECT_API_URL"):
        _check_remote(url)
        note_server(url, is_ours=False, has_ui=False)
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
    server = _Server(listener, has_ui=ui_port is not None)
    os.environ["PREFECT_API_URL"] = server.url
    note_server(server.url, is_ours=True, has_ui=server.has_ui)
    try:
        yield server.wait
    finally:
        del os.environ["PREFECT_API_URL"]
        server.stop()


class _Server:
    """Its process is started again if it dies. The port stays open, so clients only wait."""

    def __init__(self, listener: socket.socket, has_ui: bool) -> None:
        self.url, self.has_ui = f"http://127.0.0.1:{listener.getsockname()[1]}/api", has_ui
        self._listener, self._log = listener, prefect_home() / "server.log"
        self._lock, self._is_stopped, self._failure = threading.Lock(), False, ""
        self._process = self._start()

    def wait(self) -> None:
        deadline = time.monotonic() + _START_LIMIT_S
        while server_fault(self.url):
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise ArrhyError(f"The Prefect server did not start. Its log is {self._log}.")
            time.sleep(0.1)
        threading.Thread(target=self._keep_alive, daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
        self._listener.close()
        try:
            self._process.communicate(timeout=_STOP_LIMIT_S)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            self._process.kill()
            self._process.wait()
        if self._failure:
            raise ArrhyError(self._failure)

    def _start(self) -> "subprocess.Popen[bytes]":
        descriptor, mode = self._listener.fileno(), "full" if self.has_ui else "embedded"
        with self._log.open("ab") as output:
            # Its own session keeps Ctrl-C from it, so an interrupted run is still recorded. It
            # stops when its input closes, which also happens if this process is killed.
            return subprocess.Popen(
                [sys.executable, "-P", "-m", "tasks.runtime.server_process", str(descriptor), mode],
                # The UI takes the API's address from the server, which reads it at its start.
                env={"PREFECT_UI_API_URL": self.url, **os.environ},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                pass_fds=[descriptor],
                start_new_session=True,
            )

    def _wait_for_its_end(self) -> bool:
        """False if it had to be killed. Questions are counted, since the machine may have slept."""
        unanswered, has_answered = 0, False
        while unanswered < (_MOST_UNANSWERED if has_answered else _START_LIMIT_S / 4):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
                return True
            unanswered = unanswered + 1 if server_fault(self.url) else 0
            has_answered |= not unanswered
        self._process.kill()
        self._process.wait()
        return False

    def _keep_alive(self) -> None:
        deaths: list[float] = []
        while True:
            what = "died" if self._wait_for_its_end() else "stopped answering"
            now = time.monotonic()
            deaths = [then for then in deaths if now - then < _RESTARTS_WITHIN_S] + [now]
            with self._lock:
                if self._is_stopped:
                    return
                if len(deaths) > _MOST_RESTARTS:
                    break
                self._process = self._start()
            text = f"The Prefect server {what}, and is being restarted. Its log is {self._log}."
            print(text, file=sys.stderr, flush=True)
            call_webhook("server-restarted", text)
        self._failure = f"The Prefect server keeps dying, so arrhy stops. Its log is {self._log}."
        call_webhook(RUN_FAILED, self._failure)
        self._listener.close()
        os.kill(os.getpid(), signal.SIGINT)


def flush_reports() -> None:
    """Task states and logs are sent in the background; wait until the last have gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=10)
    APILogWorker.drain_all(timeout=10)


def _check_remote(url: str) -> None:
    if fault := server_fault(url):
        raise InputError(
            f"Cannot reach the Prefect server at {shown(url)} ({fault}). "
            "Start it, or unset PREFECT_API_URL to use an embedded one."
        )


def shown(url: str) -> str:
    """Without a password."""
    return url.rpartition("@")[2]


def server_fault(url: str, timeout_s: float = 4) -> str:
    """Why a server does not answer; empty if it does, whatever it says."""
    import httpx

    try:
        # No secret is sent, and Prefect's client checks the certificate by its own settings.
        httpx.get(
            f"{url.rstrip('/')}/health",
            timeout=timeout_s,
            verify=False,
            trust_env="127.0.0.1" not in url,
        )
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return one_line(error)
    return ""
