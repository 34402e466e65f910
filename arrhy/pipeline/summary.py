"""What an ingest or a whole run did: the content of `--json`."""

from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import BaseModel, Field

from arrhy.base.errors import ArrhyError
from arrhy.evaluation.results import Result
from arrhy.pipeline.outputs import beats_output
from arrhy.pipeline.settings import Settings
from arrhy.records.databases import RecordId
from arrhy.store.entries import Entry


@dataclass(frozen=True)
class Outcome:
    """A record's entry in the beats table, or the reason why it has none."""

    record: RecordId
    entry: Entry | None = None
    reason: str = ""


class Failure(BaseModel, frozen=True):
    database: str
    record: str
    reason: str


class IngestSummary(BaseModel, frozen=True):
    """`beats` is the URL of the beats table."""

    beats: str
    processed: int
    skipped: int
    failed: list[Failure]
    reference_beats: int
    #: The records that are now in the store: the processed ones, then the skipped.
    entries: list[Entry] = Field(exclude=True, repr=False)

    def usable(self) -> list[Entry]:
        """The records to go on with; an error if every one failed."""
        if not self.entries:
            first = self.failed[0]
            raise ArrhyError(f"Every record failed. {first.record}: {first.reason}.")
        return self.entries


class RunSummary(IngestSummary, frozen=True):
    """An ingest, and the models and results that followed from it."""

    models: list[str] = []
    results: list[Result] = []


def summarise(
    settings: Settings, skipped: Sequence[Entry], outcomes: Sequence[Outcome] = ()
) -> IngestSummary:
    outcomes = sorted(outcomes, key=lambda outcome: outcome.record)
    processed = [outcome.entry for outcome in outcomes if outcome.entry]
    entries = [*processed, *skipped]
    return IngestSummary(
        beats=beats_output(settings).table.url,
        processed=len(processed),
        skipped=len(skipped),
        failed=[
            Failure(database=o.record.database, record=o.record.record, reason=o.reason)
            for o in outcomes
            if not o.entry
        ],
        reference_beats=sum(entry.reference_beats for entry in entries),
        entries=entries,
    )
