"""Reading files under a root URL: over HTTP with httpx, anywhere else with fsspec."""

import os
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Protocol
from urllib.parse import quote

from arrhy.base.errors import RecordError, TransientError, one_line
from arrhy.base.locations import (
    is_http,
    is_physionet_host,
    open_filesystem,
    stall_timeout_s,
    stamp_of_file,
)
from arrhy.base.pace import Pace, TooSlowError
from arrhy.base.retries import ThrottledError, network_faults_as_transient

if TYPE_CHECKING:
    import httpx

_BLOCK_BYTES, _SEEKING_BYTES = 1 << 22, 1 << 16
_DOWNLOADING = threading.Lock()


@dataclass
class Resume:
    """How far a download has come. A transport that cannot go on from there sets `offset` to 0."""

    offset: int = 0
    #: The server's name for the version of the file whose start we have.
    version: str = ""


class Transport(Protocol):
    """One attempt at each read. A missing file is FileNotFoundError; a passing fault is
    TransientError."""

    def blocks(self, name: str, resume: Resume | None = None) -> Iterator[bytes]:
        """The content of a file, or the rest of it."""

    def opened(self, name: str) -> AbstractContextManager[IO[bytes]]:
        """A file in which to seek. A web server's is downloaded whole, and the last one is kept."""

    def stamp(self, name: str) -> str:
        """A text that changes when the file does; empty if the server gives nothing to go by."""

    def walk(self, folder: str = "") -> dict[str, str] | None:
        """Every file under a folder with its stamp; None where files cannot be listed."""

    def folders(self, under: str = "") -> list[str]:
        """The folders directly under a folder; empty where they cannot be listed."""


def open_transport(root: str, endpoint: str | None = None) -> Transport:
    """The transport for a normalised location."""
    return _Http(root) if is_http(root) else _Filesystem(root, endpoint)


class _Http:
    def __init__(self, root: str) -> None:
        self.root = root

    def blocks(self, name: str, resume: Resume | None = None) -> Iterator[bytes]:
        # Offsets count the file's own bytes, so a download that may be resumed is not compressed.
        headers = {"Accept-Encoding": "identity"} if resume else {}
        resume = resume or Resume()
        if resume.offset:
            headers["Range"] = f"bytes={resume.offset}-"
            headers |= {"If-Range": resume.version} if resume.version else {}
        with self._request("GET", name, headers) as (response, pace):
            answer, offset = response.headers, resume.offset
            if response.status_code == 200:
                tag = answer.get("etag", "W/")
                resume.offset = 0
                resume.version = answer.get("last-modified", "") if tag.startswith("W/") else tag
            elif not answer.get("content-range", "").startswith(f"bytes {offset}-"):
                resume.offset = 0
                raise TransientError(f"{name}: the server sent another part than was asked for")
            for block in response.iter_bytes():
                pace.add(len(block))
                yield block

    def opened(self, name: str) -> AbstractContextManager[IO[bytes]]:
        with _DOWNLOADING:
            return Path(_downloaded(self.root, name, self.stamp(name)).name, "file").open("rb")

    def stamp(self, name: str) -> str:
        try:
            with self._request("HEAD", name) as (response, _):
                headers = response.headers
        except TooSlowError:
            raise
        except RecordError:
            return ""
        version = headers.get("etag") or headers.get("last-modified")
        return f"{headers.get('content-length')} {version}" if version else ""

    def walk(self, folder: str = "") -> None:
        return None

    def folders(self, under: str = "") -> list[str]:
        return []

    @contextmanager
    def _request(
        self, method: str, name: str, headers: dict[str, str] | None = None
    ) -> Iterator[tuple["httpx.Response", Pace]]:
        import httpx

        timeout = httpx.Timeout(stall_timeout_s(), connect=4)
        url = f"{self.root}/{quote(name)}"
        try:
            with (
                _cut_if_too_slow(pace := Pace(url)) as trace,
                _http_client().stream(
                    method, url, headers=headers, timeout=timeout, extensions={"trace": trace}
                ) as response,
            ):
                _check_status(response, name)
                yield response, pace
        except (httpx.TooManyRedirects, httpx.UnsupportedProtocol, httpx.InvalidURL) as error:
            raise RecordError(f"{name}: {one_line(error)}") from error
        except httpx.RequestError as error:
            raise TransientError(f"{name}: {one_line(error)}") from error


@lru_cache(maxsize=1)
def _downloaded(root: str, name: str, stamp: str) -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory(prefix="arrhy-")
    with Path(folder.name, "file").open("wb") as file:
        file.writelines(_Http(root).blocks(name))
    return folder


@contextmanager
def _cut_if_too_slow(pace: Pace) -> Iterator[Callable[[str, dict[str, Any]], None]]:
    """From a thread, since a server may trickle even its headers. It yields httpcore's `trace`."""
    sockets, faults, ended = [], [], threading.Event()

    def trace(event: str, details: dict[str, Any]) -> None:
        if event.endswith(("connect_tcp.complete", "start_tls.complete")):
            sockets.append(details["return_value"].get_extra_info("socket"))

    def watch() -> None:
        try:
            while not ended.wait(pace.period_s):
                pace.check()
        except TooSlowError as error:
            faults.append(error)
            with suppress(OSError, IndexError):
                sockets[-1].shutdown(socket.SHUT_RDWR)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield trace
    finally:
        ended.set()
        if faults:
            raise faults[0]


def _check_status(response: "httpx.Response", name: str) -> None:
    status = response.status_code
    message = f"{name}: HTTP {status} {response.reason_phrase}"
    if status in (404, 410):
        raise FileNotFoundError(message)
    if status in (408, 429) or (status >= 500 and status != 501):
        asked = response.headers.get("retry-after", "")
        raise ThrottledError(message, float(asked) if asked.isdigit() else 0.0)
    if status in (401, 403):
        raise RecordError(
            f"{message}. PhysioNet takes passwords only from its own download tools: download "
            "credentialed data as its page says, and point --source at that folder"
            if is_physionet_host(str(response.url))
            else f"{message}. Put this server's login in ~/.netrc; for PhysioNet's credentialed "
            "data, download it yourself and point --source at that folder"
        )
    if status not in (200, 206, 416):
        raise RecordError(message)


@cache
def _http_client() -> "httpx.Client":
    import httpx

    netrc = Path(os.environ.get("NETRC", "~/.netrc")).expanduser()
    auth = httpx.NetRCAuth(str(netrc)) if netrc.is_file() else None
    # No idle connections: those of many workers would count against a host's limit.
    limits = httpx.Limits(max_keepalive_connections=0)
    return httpx.Client(
        follow_redirects=True, auth=auth, headers={"User-Agent": "arrhy"}, limits=limits
    )


class _Filesystem:
    def __init__(self, root: str, endpoint: str | None) -> None:
        self.filesystem, self.root = open_filesystem(root, endpoint)

    def blocks(self, name: str, resume: Resume | None = None) -> Iterator[bytes]:
        with self._faults(name), self.filesystem.open(f"{self.root}/{name}", "rb") as file:
            if resume:
                version = stamp_of_file(file.details) if hasattr(file, "details") else ""
                resume.offset = file.seek(
                    resume.offset if version and version == resume.version else 0
                )
                resume.version = version
            while block := file.read(_BLOCK_BYTES):
                yield block

    @contextmanager
    def opened(self, name: str) -> Iterator[IO[bytes]]:
        with self._faults(name):
            file = self.filesystem.open(f"{self.root}/{name}", "rb", block_size=_SEEKING_BYTES)
        with file:
            yield file

    def stamp(self, name: str) -> str:
        with self._faults(name):
            return stamp_of_file(self.filesystem.info(f"{self.root}/{name}"))

    def walk(self, folder: str = "") -> dict[str, str]:
        found = {}
        with suppress(FileNotFoundError), self._faults(self.root):
            found = self.filesystem.find(f"{self.root}/{folder}".rstrip("/"), detail=True)
        # A link's own times say nothing of the file behind it.
        return {
            path.removeprefix(self.root).lstrip("/"): ""
            if info.get("islink")
            else stamp_of_file(info)
            for path, info in found.items()
        }

    def folders(self, under: str = "") -> list[str]:
        with suppress(FileNotFoundError), self._faults(self.root):
            found = self.filesystem.ls(f"{self.root}/{under}", detail=True)
            return sorted(Path(info["name"]).name for info in found if info["type"] != "file")
        return []

    @contextmanager
    def _faults(self, name: str) -> Iterator[None]:
        try:
            with network_faults_as_transient():
                yield
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError) as error:
            raise FileNotFoundError(name) from error
        except (TransientError, TooSlowError):
            raise
        except Exception as error:  # each back end has its own errors for refused access
            raise RecordError(f"{name}: {one_line(error)}") from error
