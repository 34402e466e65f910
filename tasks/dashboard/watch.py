"""Keeping the dashboard true between runs, and announcing the changes that were made by hand."""

import logging
import time
from datetime import UTC, datetime

from arrhy.base.errors import StoreError
from arrhy.store.files import Store
from tasks.dashboard.by_hand import announce_changes
from tasks.dashboard.champions import publish_champions, publish_last_failure
from tasks.runtime.lost_runs import tidy_dead_runs

_EVERY_S = 10
#: Even if the registry is as it was, since reports come and files are lost.
_WHOLE_EVERY_S = 300


def keep_watch(store: Store) -> None:
    """For ever. The registry may be changed from any machine, so it is polled."""
    since = datetime.now(UTC).isoformat(timespec="milliseconds")
    shown, shown_at = None, time.monotonic()
    while True:
        try:
            tidy_dead_runs()
            publish_last_failure()
            listed = _listing(store)
            if listed != shown or time.monotonic() - shown_at > _WHOLE_EVERY_S:
                if listed is not False:
                    announce_changes(store, since, has_server=True)
                if publish_champions(store):
                    shown, shown_at = listed, time.monotonic()
        except Exception:  # the next round may fare better
            logging.getLogger("arrhy").debug(
                "The dashboard was not brought up to date", exc_info=True
            )
        time.sleep(_EVERY_S)


def _listing(store: Store) -> object:
    """Something that changes when the registry does. False if the store cannot be read."""
    try:
        folders = (
            f"registry/{m}/{kind}"
            for m in store.names("registry")
            for kind in ("events", "decisions")
        )
        return [store.names(folder) for folder in ("models", "reports", *folders)]
    except StoreError:
        return False
