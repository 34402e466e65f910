"""A server that sends a byte now and then never trips a timeout."""

import socket
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from arrhy.base.pace import TooSlowError
from arrhy.records.sources.download import download_file
from arrhy.records.sources.transport import open_transport

HEAD = b'HTTP/1.1 200 OK\r\nContent-Length: 9999\r\nETag: "a"\r\nConnection: close\r\n\r\n'


@contextmanager
def trickling(at_once):
    def answer(connection):
        with suppress(OSError), connection:
            if connection.recv(9999).startswith(b"HEAD"):
                connection.sendall(HEAD)
                return
            connection.sendall(HEAD[:at_once])
            for byte in HEAD[at_once:] + bytes(9999):
                time.sleep(0.1)
                connection.sendall(bytes([byte]))

    def serve():
        with suppress(OSError):
            while True:
                threading.Thread(target=answer, args=server.accept()[:1], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{server.getsockname()[1]}"


@pytest.mark.parametrize(("kind", "at_once"), [("http", 0), ("http", len(HEAD)), ("s3", len(HEAD))])
def test_a_trickle_is_given_up_and_named(monkeypatch, kind, at_once):
    monkeypatch.setattr("arrhy.base.pace._SHORTEST_PERIOD_S", 0)
    monkeypatch.setenv("ARRHY_STALL_TIMEOUT_S", "1")
    with trickling(at_once) as url:
        transport = open_transport(url) if kind == "http" else open_transport("s3://bucket", url)
        with pytest.raises(TooSlowError, match=r"too slow: .*a\.dat sent \d+ bytes"):
            download_file(transport, "a.dat", Path("a.dat"))
