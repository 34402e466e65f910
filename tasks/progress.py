"""Progress, shown as a bar on standard error and as a Prefect artifact."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast
from uuid import UUID

from prefect.artifacts import create_progress_artifact, update_progress_artifact

from arrhy.base.progress import Progress
from tasks.bars import progress_bar

_ARTIFACT_EVERY_S = 2.0


@contextmanager
def watched(title: str) -> Iterator[Progress]:
    """Progress for a terminal and for the Prefect UI."""
    artifact = cast(UUID, create_progress_artifact(0.0, description=title))
    published = time.monotonic()
    with progress_bar(title) as show:

        def report(done: int, total: int, note: str) -> None:
            nonlocal published
            show(done, total, note)
            if time.monotonic() - published > _ARTIFACT_EVERY_S:
                published = time.monotonic()
                description = f"{title}: {done:,} of {total:,}, {note}"
                update_progress_artifact(artifact, 100 * done / max(total, 1), description)

        yield report
    update_progress_artifact(artifact, 100.0, f"{title}: done")
