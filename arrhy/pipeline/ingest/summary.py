"""What an ingest or a whole run did: the content of `--json`."""

from collections import UserList
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import BaseModel, Field, InstanceOf

from arrhy.base.errors import ArrhyError, InputError
from arrhy.evaluation.results import Result
from arrhy.methods.catalogue import find_method
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.ingest.warnings import assumed_patients, unlabelled_databases
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.tables import beats_output, store_of
from arrhy.records.databases import RecordId
from arrhy.store.entries import Entry
from arrhy.store.tables import records_table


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

    @property
    def name(self) -> str:
        return f"{self.database}/{self.record}"


class Entries(UserList[Entry]):
    """Prefect searches every list in a flow's result for futures. It leaves this one alone."""


class IngestSummary(BaseModel, frozen=True):
    """`beats` is the URL of the beats table. `skipped` counts the records that were done before."""

    beats: str
    processed: int
    skipped: int
    failed: list[Failure]
    #: Records that hold no signal. They are neither processed nor failed.
    without_signals: list[Failure]
    reference_beats: int
    warnings: list[str]
    #: The records that are now in the store: the processed ones, then the skipped.
    entries: InstanceOf[Entries] = Field(exclude=True, repr=False)

    #: The records that have annotations and no signal.
    annotations_only: InstanceOf[Entries] = Field(exclude=True, repr=False)

    def for_training(self) -> list[Entry]:
        return self.usable() + self.annotations_only.data

    def usable(self) -> list[Entry]:
        """The records to go on with; an error if there are none."""
        if self.entries:
            return self.entries.data
        for first in self.failed:
            raise ArrhyError(f"Every record failed. {first.record}: {first.reason}.")
        why = "".join(f" {each.record}: {each.reason}." for each in self.without_signals[:1])
        raise InputError(f"No record has a signal.{why}")


class RunSummary(IngestSummary, frozen=True):
    """An ingest, and the models and results that followed from it."""

    models: list[str] = []
    results: list[Result] = []


def summarise(settings: Settings, plan: Plan, outcomes: Sequence[Outcome] = ()) -> IngestSummary:
    """Sum up an ingest, and bring the manifests of the tables that it wrote up to date."""
    outcomes = sorted(outcomes, key=lambda outcome: outcome.record)
    new = [outcome.entry for outcome in outcomes if outcome.entry]
    processed, skipped = ([e for e in each if not e.no_signal] for each in (new, plan.done))
    entries = Entries(processed + skipped)
    for database in {entry.database for entry in new}:
        for table in (records_table(store_of(settings)), beats_output(settings).table):
            table.refresh_manifest(database)
    return IngestSummary(
        beats=beats_output(settings).table.url,
        processed=len(processed),
        skipped=len(skipped),
        failed=[
            Failure(database=o.record.database, record=o.record.record, reason=o.reason)
            for o in outcomes
            if not o.entry
        ],
        without_signals=[
            Failure(database=entry.database, record=entry.record, reason=entry.no_signal)
            for entry in sorted((e for e in new + plan.done if e.no_signal), key=lambda e: e.id)
        ],
        reference_beats=sum(entry.reference_beats for entry in entries),
        warnings=[
            *plan.warnings,
            *assumed_patients(entries),
            *(
                warning
                for method in settings.methods
                for warning in unlabelled_databases(
                    rows_of(entries, method, settings), find_method(method)
                )
            ),
        ],
        entries=entries,
        annotations_only=Entries(e for e in new + plan.done if e.no_signal and e.files[1:]),
    )
