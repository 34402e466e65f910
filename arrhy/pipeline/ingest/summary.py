"""What an ingest or a whole run did: the content of `--json`."""

from collections import UserList
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pydantic import BaseModel, Field, InstanceOf

from arrhy.base.errors import ArrhyError, InputError
from arrhy.evaluation.results import Result
from arrhy.methods.catalogue import find_method
from arrhy.methods.method import Method
from arrhy.methods.shipped import copies_of_shipped_training
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.tables import beats_output, store_of
from arrhy.records.databases import RecordId, find_database
from arrhy.store.entries import Entry
from arrhy.store.patients import is_assumed
from arrhy.store.rows import Rows
from arrhy.store.tables import records_table


@dataclass(frozen=True)
class Outcome:
    """A record's entry in the beats table, or the reason why it has none."""

    record: RecordId
    entry: Entry | None = None
    reason: str = ""
    is_too_slow: bool = False


def source_is_too_slow(outcomes: Sequence[Outcome]) -> bool:
    """Whether the latest ones all were, so that the fault is not of one file."""
    return sum(outcome.is_too_slow for outcome in outcomes[-3:]) == 3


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
            *_copies(entries),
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


def _copies(entries: Sequence[Entry]) -> Iterator[str]:
    if copies := copies_of_shipped_training(entries):
        yield (
            f"{len(copies):,} records, such as {copies[0].id}, are copies from other databases, of "
            "patients whom the shipped models were or may have been trained on. They may train a "
            "model, but are kept out of every gate and test side."
        )


def assumed_patients(entries: Sequence[Entry]) -> Iterator[str]:
    """A warning for each database in which nothing says whose some records are."""
    for database in sorted({entry.database for entry in entries if is_assumed(entry)}):
        yield (
            f"Nothing says who the patients of {database} are, so each record without a known "
            "patient is assumed to be a different person. If one person has several records, they "
            "may be on both sides of a split, and figures overstate what a new patient would get. "
            "--patients takes a pattern or a CSV."
        )


def unlabelled_databases(rows: Rows, method: Method, is_test: bool = False) -> Iterator[str]:
    """A warning for each database of which no record has a label in the method's classes."""
    labelled = {entry.database for entry in rows.labelled().records}
    given = {
        e.database for e in rows.entries if e.record not in find_database(e.database).noise_records
    }
    for database in sorted(given - labelled):
        if is_test:
            use = "counts only end to end"
        elif method.targets.partial:
            use = "cannot test it, and trains it only by what its labels rule out"
        else:
            use = "can neither train nor test it"
        classes = " ".join(method.classes)
        yield f"{database} gives {method.name} no labels in the classes {classes}, so it {use}."
