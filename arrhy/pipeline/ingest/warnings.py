"""What a user must know about the patients and the labels of ingested records."""

from collections.abc import Iterator, Sequence

from arrhy.methods.method import Method
from arrhy.records.databases import find_database
from arrhy.store.entries import Entry
from arrhy.store.patients import is_assumed
from arrhy.store.rows import Rows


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
        classes = " ".join(rows.classes)
        yield f"{database} gives {method.name} no labels in the classes {classes}, so it {use}."
