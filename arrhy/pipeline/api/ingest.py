"""An ingest in the caller's own process, for the functions that a notebook calls."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

from arrhy.base.errors import abridge
from arrhy.pipeline.ingest.plan import pack_jobs, plan_ingest
from arrhy.pipeline.ingest.records import ingest_records
from arrhy.pipeline.ingest.summary import IngestSummary, summarise
from arrhy.pipeline.settings import Settings, validate_settings
from arrhy.pipeline.tables import note_tables_in_use, store_of
from arrhy.store.running import marked_as_running


def settings_from(**given: Any) -> Settings:
    """Paths may be `Path`s, and None leaves a setting at its default."""
    return validate_settings(
        {
            name: os.fspath(v) if isinstance(v, os.PathLike) else v
            for name, v in given.items()
            if v is not None
        }
    )


def ingest_here(databases: str | Sequence[str], settings: Settings) -> IngestSummary:
    """With no source, a database that the store holds is taken as it is. A failure is a warning."""
    plan = plan_ingest(
        [databases] if isinstance(databases, str) else databases, settings, prefer_store=True
    )
    store = store_of(settings)
    if plan.jobs:
        store.create()
    packs = pack_jobs(plan.jobs, workers=1)
    with marked_as_running(store):
        note_tables_in_use(settings)
        outcomes = [o for pack in packs for o in ingest_records(store, pack, settings.lead)]
    summary = summarise(settings, plan, outcomes)
    if summary.failed and summary.entries:
        names = abridge((each.name for each in summary.failed), 6)
        warnings.warn(
            f"{names} could not be read, and are left out: {summary.failed[0].reason}", stacklevel=3
        )
    return summary
