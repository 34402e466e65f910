"""Progress, shown as a bar on standard error and as a Prefect artifact."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context
from threading import Thread
from typing import cast
from uuid import UUID

from prefect.artifacts import create_progress_artifact, update_progress_artifact

from arrhy.base.progress import Progress
from tasks.dashboard.artifacts import plain
from tasks.dashboard.bars import progress_bar
from tasks.runtime.api import if_server_answers

_ARTIFACT_EVERY_S = 2.0


@contextmanager
def watched(title: str) -> Iterator[Progress]:
    """Progress for a terminal and for the Prefect UI."""
    artifact = cast(
        UUID, if_server_answers(create_progress_artifact)(0.0, description=plain(title))
    )
    published = time.monotonic()
    sender = Thread()

    def publish(percent: float, description: str) -> None:
        if artifact:
            if_server_answers(update_progress_artifact)(artifact, percent, plain(description))

    with progress_bar(title) as show:

        def report(done: int, total: int, note: str) -> None:
            nonlocal published, sender
            show(done, total, note)
            if time.monotonic() - published > _ARTIFACT_EVERY_S and not sender.is_alive():
                published = time.monotonic()
                description = f"{title}: {done:,} of {total:,}, {note}"
                # Beside the work, which must not wait for a server that is restarting.
                arguments = publish, 100 * done / max(total, 1), description
                sender = Thread(target=copy_context().run, args=arguments, daemon=True)
                sender.start()

        yield report
    if sender.is_alive():
        sender.join()
    publish(100.0, f"{title}: done")
