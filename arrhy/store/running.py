"""The marks that runs keep in the store, so that `store gc` leaves alone what they may be using."""

import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

from arrhy.base.errors import StoreError
from arrhy.store.files import Store, StoredFile

FOLDER = "running"
_RENEWED_EVERY_S = 60
#: Long enough for a machine's clock to differ from the store's.
LOST_AFTER_S = 20 * 60


@contextmanager
def marked_as_running(store: Store) -> Iterator[None]:
    folder, ended = f"{FOLDER}/{uuid.uuid4().hex}", Event()

    def renew() -> None:
        while not ended.wait(_RENEWED_EVERY_S):
            with suppress(StoreError):
                store.write(f"{folder}/alive", b"")

    with suppress(StoreError):  # a store that may only be read still serves
        store.write(f"{folder}/started", b"")
    Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        with suppress(StoreError):
            store.remove(folder)


def starts_of_runs(files: Iterable[StoredFile]) -> list[float]:
    """When each of the runs began that are still going."""
    times: dict[str, list[float]] = {}
    for file in (file for file in files if file.path.startswith(f"{FOLDER}/")):
        times.setdefault(file.path.split("/")[1], []).append(file.written_s)
    return [min(own) for own in times.values() if time.time() - max(own) < LOST_AFTER_S]
