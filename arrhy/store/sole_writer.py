"""Letting one command at a time write to a folder or a bucket. The others wait."""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

from filelock import FileLock

from arrhy.base.errors import ArrhyError, StoreError
from arrhy.base.locations import is_local
from arrhy.store.files import Store

_FILE = ".arrhy-writer"
_RENEWED_EVERY_S, _LOST_AFTER_S = 5.0, 30.0


@contextmanager
def sole_writer(store: Store) -> Iterator[Callable[[], None]]:
    """It yields a function to call before each write, which fails if another has taken over.

    A folder has a lock, which ends with its process. A bucket has a lease, which must be renewed.
    """
    if is_local(store.url):
        store.make_folder()
        with FileLock(store.url_of(_FILE)):
            yield lambda: None
        return
    lease, ended = _Lease(store), Event()
    lease.take()

    def keep() -> None:
        while not ended.wait(_RENEWED_EVERY_S):
            with suppress(ArrhyError):
                lease.renew()

    (keeper := Thread(target=keep, daemon=True)).start()
    try:
        yield lease.renew
    finally:
        ended.set()
        keeper.join()
        with suppress(StoreError):
            store.update(_FILE, lambda held: b"" if lease.is_ours(held) else held or b"")


class _Lease:
    """It is lost when it stays the same for a while by the waiter's own clock."""

    def __init__(self, store: Store) -> None:
        self._store, self._owner = store, uuid.uuid4().hex.encode()

    def is_ours(self, held: bytes | None) -> bool:
        return bool(held and held.startswith(self._owner))

    def take(self) -> None:
        self._store.check_conditional_writes()
        seen, since = b"", time.monotonic()
        while True:
            held = self._store.read(_FILE) if self._store.exists(_FILE) else b""
            if self.is_ours(held):
                return
            if held != seen:
                seen, since = held, time.monotonic()
            if held and time.monotonic() - since < _LOST_AFTER_S:
                time.sleep(1)
            else:
                self._replace(held)

    def renew(self) -> None:
        def renewed(held: bytes | None) -> bytes:
            if not self.is_ours(held):
                raise ArrhyError(f"Another command has taken over {self._store.url}. Run again.")
            return self._fresh()

        self._store.update(_FILE, renewed)

    def _replace(self, expected: bytes) -> None:
        self._store.update(_FILE, lambda held: held if held and held != expected else self._fresh())

    def _fresh(self) -> bytes:
        return self._owner + uuid.uuid4().hex.encode()
