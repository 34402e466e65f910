"""The process behind `tasks.runtime.server`: Prefect's own server, on an inherited socket."""

import gc
import os
import socket
import sys
import threading
import time

from filelock import FileLock

from tasks.runtime.environment import prefect_home

_GRACE_S = 5.0


def main(descriptor: int, embedded: bool) -> None:
    parent_gone = threading.Event()
    threading.Thread(target=_watch_parent, args=[parent_gone], daemon=True).start()
    if embedded:
        os.environ.update(PREFECT_UI_ENABLED="false", PREFECT_API_BLOCKS_REGISTER_ON_START="false")

    gc.disable()  # imports and routes make many objects and no garbage
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=embedded, final=True)
    if not embedded:
        from tasks.runtime.report_pages import report_route

        app.router.routes.insert(0, report_route())
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2))
    serving = threading.Thread(target=server.run, args=[[socket.socket(fileno=descriptor)]])
    # Two servers must not migrate one database at once.
    with FileLock(prefect_home() / "start.lock"):
        serving.start()
        while serving.is_alive() and not server.started:
            time.sleep(0.02)
    gc.freeze()
    gc.enable()
    while serving.is_alive() and not parent_gone.wait(0.5):
        continue
    server.should_exit = True
    serving.join()
    os._exit(0)


def _watch_parent(gone: threading.Event) -> None:
    os.read(sys.stdin.fileno(), 1)
    gone.set()
    time.sleep(_GRACE_S)
    os._exit(1)


if __name__ == "__main__":
    main(int(sys.argv[1]), embedded=sys.argv[2] == "embedded")
