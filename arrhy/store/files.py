"""Whole-file operations on a folder or bucket. A reader sees all of a file or none of it."""

import errno
import json
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

from pydantic import BaseModel

from arrhy.base.errors import ArrhyError, InputError, StoreError, TransientError, one_line
from arrhy.base.locations import STORE_MARKER, is_http, is_local, open_filesystem, stamp_of_file
from arrhy.base.retries import ATTEMPTS, network_faults_as_transient, with_retries
from arrhy.base.versions import FORMAT_VERSION, check_format

T = TypeVar("T")
Stamped = TypeVar("Stamped", bound=BaseModel)
#: s3fs sends a file of twice its chunk size in parts, and then drops the condition of the write.
_ONE_PART_BYTES = 5 * 2**30
#: The replies to a write whose condition does not hold, or that met another such write.
_CONDITION_FAILED = (412, 409)
_SOUND_STORES: set[tuple[str, str | None]] = set()


class StoredFile(NamedTuple):
    path: str
    size: int
    #: In seconds since 1970, by the store's clock.
    written_s: float


@dataclass(frozen=True)
class Store:
    """A store by its normalised URL. Paths are relative to it. Passing faults are retried."""

    url: str
    endpoint: str | None = None
    #: The folder in which a local file is written before it is moved into place.
    scratch: str = ".scratch"

    def __reduce__(self) -> tuple[type, tuple[str, str | None, str]]:
        return Store, (self.url, self.endpoint, self.scratch)  # a worker opens its own connection

    def url_of(self, path: str) -> str:
        return f"{self.url}/{path}"

    def check(self) -> None:
        """Fail within seconds unless the store can be reached and its format is known."""
        if is_http(self.url):
            raise InputError(f"{self.url} cannot be written to. Give --store a folder or s3://...")
        if not (self._local or self.url.startswith(("s3://", "s3a://"))):
            raise InputError(
                f"{self.url} cannot be a store: arrhy cannot make its writes there conditional, so "
                "two runs could lose each other's records and promotions. Give --store a folder "
                "or s3://..."
            )
        bucket = self._root.split("/")[0] if self.url.startswith("s3") else None
        try:
            if bucket and not self._attempt(lambda: self._bucket_exists(bucket), attempts=3):
                raise InputError(
                    f"The bucket {bucket!r} does not exist. Create it, or correct --store."
                )
            with suppress(FileNotFoundError):
                marker = self._attempt(
                    lambda: self._fs.cat_file(self._full(STORE_MARKER)), attempts=3
                )
                _parse_json(marker, f"The store {self.url}")
        except StoreError as error:
            raise InputError(str(error)) from error

    def create(self) -> None:
        """Mark the store with its format, which also proves that it can be written."""
        if not self.exists(STORE_MARKER):
            try:
                self.write_json(STORE_MARKER, {})
            except StoreError as error:
                raise InputError(str(error)) from error
        self.check_conditional_writes()

    def check_conditional_writes(self) -> None:
        """Refuse a server that would let two writers overwrite each other unnoticed."""
        if not self.url.startswith("s3") or (self.url, self.endpoint) in _SOUND_STORES:
            return
        path = f"{self.scratch}/probe-{uuid.uuid4().hex}"
        self.write(path, b"first")
        try:
            ignored = [
                header
                for header, condition in (
                    ("If-None-Match", {"mode": "create"}),
                    ("If-Match", {"IfMatch": f'"{"0" * 32}"'}),
                )
                if self._attempt(partial(self._put_if, self._full(path), b"second", condition))
            ]
        finally:
            with suppress(StoreError):
                self.remove(path)
        if ignored:
            raise InputError(
                f"The server of {self.url} ignores {' and '.join(ignored)} on writes, so two runs "
                "could lose each other's records and promotions. Use a server with conditional "
                "writes, such as AWS S3 or SeaweedFS 4.18 or later."
            )
        _SOUND_STORES.add((self.url, self.endpoint))

    def make_folder(self) -> None:
        if self._local:
            self._attempt(self._scratch_folder)

    def exists(self, path: str) -> bool:
        try:
            self._attempt(lambda: self._fs.info(self._full(path)))
        except FileNotFoundError:
            return False
        return True

    def names(self, folder: str) -> list[str]:
        """The names directly in a folder, sorted; none if it does not exist."""
        try:
            paths = self._attempt(lambda: self._fs.ls(self._full(folder), detail=False))
        except FileNotFoundError:
            return []
        return sorted(path.rstrip("/").rpartition("/")[2] for path in paths)

    def stamps(self, folder: str) -> dict[str, str]:
        """The files directly in a folder, each with a text that changes when the file does."""
        try:
            found = self._attempt(lambda: self._fs.ls(self._full(folder), detail=True))
        except FileNotFoundError:
            return {}
        return {info["name"].rpartition("/")[2]: stamp_of_file(info) for info in found}

    def files(self) -> list[StoredFile]:
        """Every file in the store."""
        found = self._attempt(lambda: self._fs.find(self._root, detail=True))
        return [
            StoredFile(
                path.removeprefix(f"{self._root}/"),
                info["size"],
                info["mtime"] if self._local else info["LastModified"].timestamp(),
            )
            for path, info in found.items()
            if info["type"] == "file"
        ]

    def read(self, path: str) -> bytes:
        return bytes(self._attempt(lambda: self._fs.cat_file(self._full(path))))

    def read_with(self, path: str, reader: Callable[[IO[bytes]], T]) -> T:
        """Let `reader` seek in a file. It is called again if the transfer fails."""

        def attempt() -> T:
            with self._fs.open(self._full(path), "rb", cache_type="none") as file:
                return reader(file)

        return self._attempt(attempt)

    def read_json(self, path: str) -> dict[str, Any]:
        return _parse_json(self.read(path), self.url_of(path))

    def read_as(self, path: str, kind: type[Stamped]) -> Stamped:
        """A JSON file as a pydantic model, without a copy of it as dictionaries in between."""
        data = self.read(path)
        check_stamped(data, self.url_of(path))
        return kind.model_validate_json(data)

    def write(self, path: str, data: bytes) -> None:
        if self._local:
            self._place(path, lambda scratch: scratch.write_bytes(data), os.replace)
        else:
            self._attempt(lambda: self._fs.pipe_file(self._full(path), data))

    def write_json(self, path: str, content: dict[str, Any] | BaseModel) -> None:
        self.write(path, to_json(content))

    def write_new(self, path: str, data: bytes) -> bool:
        """Write a file unless it exists. Of several writers, exactly one is told True."""
        try:
            if self._local:
                self._place(path, lambda scratch: scratch.write_bytes(data), self._link)
            else:
                self.check_conditional_writes()
                while not self._attempt(
                    lambda: self._put_if(self._full(path), data, {"mode": "create"})
                ):
                    if self.exists(path):  # else a rival write was under way, and has failed
                        return False
        except FileExistsError:
            return False
        return True

    def upload(self, source: Path, path: str) -> None:
        if self._local:
            self._place(path, lambda scratch: shutil.copyfile(source, scratch), os.replace)
        else:
            self._attempt(lambda: self._fs.put_file(str(source), self._full(path)))

    def update(self, path: str, change: Callable[[bytes | None], bytes]) -> None:
        """Rewrite a file from its present content, without losing another writer's change."""
        if self._local:
            lock = self._attempt(self._scratch_folder) / "update.lock"
            with _locked(lock):
                self.write(path, change(self.read(path) if self.exists(path) else None))
            return
        while not self._attempt(lambda: self._swap(self._full(path), change)):
            continue

    def remove(self, path: str) -> None:
        """Remove a file or a folder, if it exists."""
        with suppress(FileNotFoundError):
            self._attempt(lambda: self._fs.rm(self._full(path), recursive=True))

    @contextmanager
    def local_folder(self, folder: str, names: list[str]) -> Iterator[Path]:
        """Some files of a folder, on this machine's disk."""
        if self._local:
            yield Path(self._full(folder))
            return
        with tempfile.TemporaryDirectory(prefix="arrhy-") as copy:
            for name in names:
                self._download(f"{folder}/{name}", Path(copy, name))
            yield Path(copy)

    @property
    def _local(self) -> bool:
        return is_local(self.url)

    @cached_property
    def _opened(self) -> tuple[Any, str]:
        return open_filesystem(self.url, self.endpoint)

    @property
    def _fs(self) -> Any:
        return self._opened[0]

    @property
    def _root(self) -> str:
        return self._opened[1]

    def _full(self, path: str) -> str:
        return f"{self._root}/{path}"

    def _download(self, path: str, target: Path) -> None:
        self._attempt(lambda: self._fs.get_file(self._full(path), str(target)))

    def _bucket_exists(self, bucket: str) -> bool:
        try:
            self._fs.call_s3("head_bucket", Bucket=bucket)
        except FileNotFoundError:
            return False
        except PermissionError:  # a key may be allowed a prefix, but not the whole bucket
            pass
        return True

    def _scratch_folder(self) -> Path:
        folder = Path(self._full(self.scratch))
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def _place(
        self, path: str, fill: Callable[[Path], object], move: Callable[[Path, Path], None]
    ) -> None:
        def attempt() -> None:
            scratch = self._scratch_folder() / f".{uuid.uuid4().hex}"
            target = Path(self._full(path))
            try:
                fill(scratch)
                target.parent.mkdir(parents=True, exist_ok=True)
                move(scratch, target)
            finally:
                scratch.unlink(missing_ok=True)

        self._attempt(attempt)

    def _link(self, scratch: Path, target: Path) -> None:
        """Give a file a name that must be new. Some file systems have no hard links."""
        try:
            os.link(scratch, target)
        except OSError as error:
            if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
                raise
            with _locked(scratch.with_name("create.lock")):
                if target.exists():
                    raise FileExistsError(target) from None
                scratch.replace(target)

    def _swap(self, full: str, change: Callable[[bytes | None], bytes]) -> bool:
        """One conditional write; False if another writer came first."""
        try:
            tag = self._fs.info(full).get("ETag")
            condition, present = {"IfMatch": tag} if tag else {}, self._fs.cat_file(full)
        except FileNotFoundError:
            condition, present = {"mode": "create"}, None
        return self._put_if(full, change(present), condition)

    def _put_if(self, full: str, data: bytes, condition: dict[str, Any]) -> bool:
        """Servers word a failed condition differently, so it is known by its HTTP status."""
        try:
            self._fs.pipe_file(full, data, chunksize=_ONE_PART_BYTES, **condition)
        except OSError as error:
            reply = getattr(error.__cause__, "response", {}).get("ResponseMetadata", {})
            if (
                isinstance(error, FileExistsError)
                or reply.get("HTTPStatusCode") in _CONDITION_FAILED
            ):
                return False
            raise
        return True

    def _attempt(self, action: Callable[[], T], attempts: int = ATTEMPTS) -> T:
        def guarded() -> T:
            with network_faults_as_transient():
                return action()

        try:
            return with_retries(guarded, attempts)
        except (FileNotFoundError, FileExistsError):
            raise
        except TransientError as error:
            raise StoreError(
                f"Cannot reach the store {self.url} ({error}). "
                "Check --store and --store-endpoint, and that its server is running."
            ) from error
        except Exception as error:
            refused = isinstance(error, OSError) or "botocore" in type(error).__module__
            if isinstance(error, ArrhyError) or not refused:
                raise
            raise store_error(self.url, error) from error


def store_error(url: str, error: Exception) -> StoreError:
    """Explain a refusal by a disk or a bucket."""
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return StoreError(f"{url} is full ({one_line(error)}). Free some space and run again.")
    return StoreError(
        f"Cannot use {url} ({one_line(error)}). "
        "Check --store or --out, its permissions and free space, and for S3 the AWS_* credentials."
    )


def to_json(content: dict[str, Any] | BaseModel) -> bytes:
    """A JSON document stamped with the format version."""
    if isinstance(content, BaseModel):
        body = content.__pydantic_serializer__.to_json(content, indent=1)
        return b'{\n "format": %d,' % FORMAT_VERSION + body[1:]
    return json.dumps({"format": FORMAT_VERSION, **content}, indent=1, allow_nan=False).encode()


def check_stamped(data: bytes, what: str) -> None:
    """Refuse a JSON document of a newer format. The version is its first key."""
    if stamp := re.match(rb'\s*\{\s*"format":\s*(\d+)', data):
        check_format(int(stamp[1]), what)
    else:
        _parse_json(data, what)


def _parse_json(data: bytes, what: str) -> dict[str, Any]:
    try:
        content = dict(json.loads(data))
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} is damaged: it is not a JSON object.") from error
    check_format(content.pop("format", None), what)
    return content


def _locked(path: Path) -> AbstractContextManager[object]:
    from filelock import FileLock  # slow to import, and most commands take no lock

    return FileLock(path)
