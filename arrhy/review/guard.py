"""Who may talk to the review server: only the page that was opened from the printed address."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

#: It holds the longest comment, even with every character escaped.
LARGEST_REQUEST_BYTES = 100_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Guard:
    """The token is the first part of every path. A cookie would go to other ports of this host."""

    app: ASGIApp
    token: str
    port: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        app = PlainTextResponse(*refusal) if refusal else self.app
        await app(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> tuple[str, int] | None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        # A web page can point its own name at 127.0.0.1, but it cannot send this Host.
        if host not in (f"127.0.0.1:{self.port}", f"localhost:{self.port}"):
            return "This server answers only as 127.0.0.1 or localhost.", 403
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "This server answers only its own page.", 403
        given = f"{scope['path']}/".split("/")[1]
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            return "Open the whole address that `arrhy review` printed.", 403
        length = headers.get("content-length", "")
        is_small = length.isdecimal() and int(length) <= LARGEST_REQUEST_BYTES
        if scope["method"] == "POST" and not is_small:
            return f"A request must state its length, at most {LARGEST_REQUEST_BYTES} bytes.", 413
        return None
