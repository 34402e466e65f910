"""Comparing two saved models, end to end, on patients whom neither has seen."""

from collections.abc import Sequence

from arrhy.base.errors import InputError
from arrhy.evaluation.paired import Difference, RecordDifference, most_different, paired_differences
from arrhy.evaluation.results import Result
from arrhy.pipeline.evaluate.plan import default_test_records
from arrhy.pipeline.ingest.summary import IngestSummary
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard
from arrhy.store.patients import as_known_now, named, published_test, same_patients, without


class Compared(IngestSummary, frozen=True):
    """`results` are each model's own evaluation, on `test_ids`."""

    models: list[str]
    test_ids: list[str]
    differences: dict[str, Difference]
    records: list[RecordDifference]
    results: list[Result]


def shared_test_records(
    cards: Sequence[ModelCard], entries: Sequence[Entry], settings: Settings
) -> list[Entry]:
    """The records that the user named; else a standard test set that `evaluate` would take for
    both; else, of each database, all the patients who are new to both."""
    if settings.test_records or settings.records:
        return named(entries, settings.test_records or settings.records)
    known = [as_known_now(store_of(settings), card.train) for card in cards]
    standard = published_test(entries)
    for card, own in zip(cards, known, strict=True):
        standard = without(standard, without(entries, default_test_records(card, entries, own)))
        standard = without(standard, card.train)
    rest = [
        entry for entry in entries if entry.database not in {each.database for each in standard}
    ]
    if chosen := standard + without(
        rest, same_patients(rest, [entry for own in known for entry in own])
    ):
        return chosen
    raise InputError(
        "One model or the other has trained on every patient of these records. Name another "
        "database, or --test-records to compare them on some all the same."
    )


def compare_results(ingested: IngestSummary, a: Result, b: Result) -> Compared:
    first, second = (result.end_to_end.per_record if result.end_to_end else [] for result in (a, b))
    if not first or [r.record for r in first] != [r.record for r in second]:
        raise InputError("These records have no labels by which to compare the two end to end.")
    return Compared(
        **dict(ingested),
        models=[a.model, b.model],
        test_ids=[record.record for record in first],
        differences=paired_differences(first, second),
        records=most_different(first, second),
        results=[a, b],
    )
