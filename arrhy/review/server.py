"""Serving reviews on this machine alone."""

import secrets
import socket
from collections.abc import Callable

import uvicorn

from arrhy.base.errors import InputError
from arrhy.review.app import Reviews, make_app
from arrhy.review.guard import Guard


def serve(reviews: Reviews, port: int, on_ready: Callable[[str], None]) -> None:
    """Serve until interrupted. `on_ready` is given the page's address; a `port` of 0 is any free one."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on port {port} ({error}). Give another --port.") from error
    # Without this, each answer waits some 40 ms for the browser to acknowledge its first part.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    config = uvicorn.Config(
        Guard(make_app(reviews, token), token, port),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=5,
    )
    with listener:
        on_ready(f"http://127.0.0.1:{port}/{token}/")
        try:
            uvicorn.Server(config).run([listener])
        finally:
            reviews.close()
