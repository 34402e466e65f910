"""Loopback stand-ins for PhysioNet and for S3."""

import contextlib
import logging
import socket
import threading
import uuid
from collections import Counter, defaultdict
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import boto3
import httpx
from moto.server import ThreadedMotoServer


@contextlib.contextmanager
def refused_port():
    """A loopback port that this test holds, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def free_port():
    with refused_port() as port:
        return port


class _Handler(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass

    def do_POST(self):
        self.server.mirror.posts.append(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(204)
        self.end_headers()

    def do_GET(self):
        mirror, name = self.server.mirror, self.path.rpartition("/")[2]
        mirror.requests[name] += 1
        fault = mirror.faults[name].pop(0) if mirror.faults[name] else None
        self.path = self.path.removeprefix("/moved")
        if callable(fault):
            fault = fault()
        if isinstance(fault, int):
            self.send_error(fault)
        elif fault == "redirect":
            self.send_response(302)
            self.send_header("Location", f"/moved{self.path}")
            self.end_headers()
        elif mirror.serves_ranges and self.headers["Range"]:
            self._send_rest(fault)
        elif fault in ("cut", "stall"):
            with self.send_head() as file:
                self.wfile.write(file.read(20))
            if fault == "stall":
                mirror.closing.wait(60)
        else:
            with contextlib.suppress(ConnectionError):
                super().do_GET()

    def _send_rest(self, fault):
        data = Path(self.translate_path(self.path)).read_bytes()
        start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
        self.server.mirror.ranges.append(start)
        self.send_response(206)
        self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
        self.send_header("Content-Length", str(len(data) - start))
        self.end_headers()
        self.wfile.write(data[start : start + 20 if fault == "cut" else None])


class Mirror:
    """Serves a folder. `faults[file]` lists what goes wrong with its next requests.

    It also stands in for a webhook: `posts` keeps what is posted to it.
    """

    def __init__(self, folder):
        self.faults, self.requests, self.closing = defaultdict(list), Counter(), threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), partial(_Handler, directory=folder))
        self.serves_ranges, self.ranges = False, []
        self._server.mirror, self.posts = self, []
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()


class S3Server:
    """moto's S3 server. Its buckets survive `stop` and `start`."""

    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._port = free_port()
        self.endpoint = f"http://127.0.0.1:{self._port}"

    def start(self):
        self._server = ThreadedMotoServer("127.0.0.1", self._port, verbose=False)
        self._server.start()

    def stop(self):
        self._server.stop()

    def client(self):
        return boto3.client("s3", endpoint_url=self.endpoint)

    def new_bucket(self):
        name = f"test-{uuid.uuid4().hex}"
        self.client().create_bucket(Bucket=name)
        return f"s3://{name}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()


class S3Proxy:
    """Stands before an S3 server. It counts requests, and can behave as other servers do."""

    def __init__(self, endpoint, drops=(), terse=False):
        self.requests, proxy = [], self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def log_message(self, *args):
                pass

            def forward(self):
                proxy.requests.append((self.command, self.path))
                body = self.rfile.read(int(self.headers["Content-Length"] or 0))
                headers = {k: v for k, v in self.headers.items() if k not in (*drops, "Expect")}
                reply = httpx.request(
                    self.command,
                    endpoint + self.path,
                    content=body,
                    headers=headers,
                    timeout=60,
                    trust_env=False,
                )
                content = reply.content
                if terse and reply.status_code == 412:
                    content = b"<Error><Code>PreconditionFailed</Code><Message>No</Message></Error>"
                self.send_response(reply.status_code)
                length = (
                    reply.headers.get("content-length", 0)
                    if self.command == "HEAD"
                    else len(content)
                )
                for name in {"etag", "last-modified", "content-range"} & set(reply.headers):
                    self.send_header(name, reply.headers[name])
                self.send_header("Content-Length", str(length))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_PUT = do_POST = do_HEAD = do_DELETE = forward

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.endpoint = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()
