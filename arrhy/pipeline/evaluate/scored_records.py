"""Which records of a database a model is scored on, when the user names none."""

from collections.abc import Sequence

from arrhy.records.databases import find_database
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard
from arrhy.store.patients import named, same_patients, without


def default_test_records(
    card: ModelCard, entries: Sequence[Entry], trained_on: Sequence[Entry]
) -> list[Entry]:
    """For each database, the first of these choices that leaves any record."""
    chosen = []
    for database in dict.fromkeys(entry.database for entry in entries):
        own = [entry for entry in entries if entry.database == database]
        chosen += (
            _untouched_standard_test(card, own)
            or _own_test_side(card, own)
            or without(own, same_patients(own, trained_on))
            or own
        )
    return chosen


def _untouched_standard_test(card: ModelCard, entries: Sequence[Entry]) -> list[Entry]:
    """It comes before gate patients or named records, unless the model's own split drew on it."""
    database = find_database(entries[0].database)
    used = [entry for entry in card.train + card.test if entry.database == database.name]
    return [] if named(used, database.standard_test) else named(entries, database.standard_test)


def _own_test_side(card: ModelCard, entries: Sequence[Entry]) -> list[Entry]:
    tested = {entry.id for entry in card.test}
    return [entry for entry in entries if entry.id in tested]
