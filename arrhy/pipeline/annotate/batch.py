"""Annotating many files: what is to be skipped, and where the outcomes go."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import cast

from pydantic import BaseModel

from arrhy.base.digests import key_of
from arrhy.base.processes import KILLED_ITS_WORKER, isolate_crashes
from arrhy.base.progress import Progress, silent
from arrhy.holter.findings.files import SUFFIXES
from arrhy.pipeline.annotate.cohort import (
    TABLE_NAME,
    Annotated,
    CohortTable,
    Labelled,
    NotAnnotated,
)
from arrhy.pipeline.annotate.inputs import Input, pack_inputs
from arrhy.pipeline.annotate.job import AnnotationJob, Outcome
from arrhy.pipeline.annotate.names import named_in
from arrhy.pipeline.user_tables import patients_given
from arrhy.records.databases import RecordId

#: Of a cohort in Parquet, so many recordings are also listed in the summary.
MOST_LISTED = 1000
#: Labels some inputs, here or on a cluster, and gives each with its outcome as they finish.
Labeller = Callable[[AnnotationJob, Sequence[Input]], Iterable[tuple[Input, Outcome]]]
Packs = list[list[Input]]


class AnnotateSummary(BaseModel, frozen=True):
    model: str
    annotated: list[Annotated]
    failed: list[NotAnnotated]
    #: Where the table of all recordings is, if one was written.
    table: str | None = None
    #: How many were labelled now, and how many before.
    labelled: int = 0
    skipped: int = 0


def annotate_all(
    job: AnnotationJob, items: Sequence[Input], labeller: Labeller, progress: Progress = silent
) -> AnnotateSummary:
    """Label what is not to be skipped."""
    return (_into_data_sets if job.is_parquet else _into_files)(job, items, labeller, progress)


def in_packs(
    run: Callable[[Packs], Iterable[tuple[list[Input], list[Outcome] | None]]],
    items: Sequence[Input],
    workers: int,
) -> Iterator[tuple[Input, Outcome]]:
    """`run` gives each pack's outcomes, or None for one that killed its worker."""
    for pack, outcomes in isolate_crashes(run, pack_inputs(items, workers)):
        lost = NotAnnotated(record=pack[0].location, reason=KILLED_ITS_WORKER)
        yield from zip(pack, outcomes or [lost], strict=True)


def _into_files(
    job: AnnotationJob, items: Sequence[Input], labeller: Labeller, progress: Progress
) -> AnnotateSummary:
    """It keeps the table of all recordings up to date."""
    model, items = job.loaded.beats.card.id, named_in(job.out, items, job.fs, job.settings)
    has_table = len(items) > 1 or job.skip_done or job.out.exists(TABLE_NAME)
    table, keys = CohortTable(job.out, model), dict(zip(items, job.keys_of(items), strict=True))
    outcomes: dict[Input, Annotated | NotAnnotated] = {}
    there = set(job.out.names("")) if job.skip_done else set()
    for item in items if job.skip_done else ():
        files = {item.name + suffix for suffix in (*SUFFIXES, *[".html"] * job.page)}
        if (done := table.done(item.name, keys[item])) and files <= there:
            outcomes[item] = done
    waiting, skipped = [item for item in items if item not in outcomes], len(outcomes)
    try:
        for item, outcome in labeller(job, waiting) if waiting else ():
            outcomes[item] = cast(Annotated | NotAnnotated, outcome)
            if has_table:
                table.add(item.name, keys[item], outcomes[item])
            if len(items) > 1:
                progress(len(outcomes), len(items), "files")
    finally:
        if has_table and outcomes:
            table.write()
    in_order = [outcomes[item] for item in items]
    annotated = [outcome for outcome in in_order if isinstance(outcome, Annotated)]
    return AnnotateSummary(
        model=model,
        annotated=annotated,
        failed=[outcome for outcome in in_order if isinstance(outcome, NotAnnotated)],
        table=job.out.url_of(TABLE_NAME) if has_table else None,
        labelled=len(annotated) - skipped,
        skipped=skipped,
    )


def _into_data_sets(
    job: AnnotationJob, items: Sequence[Input], labeller: Labeller, progress: Progress
) -> AnnotateSummary:
    from arrhy.pipeline.annotate.data_sets import SCHEMAS, DataSets, Held
    from arrhy.store.sole_writer import sole_writer

    ours = tuple(job.out.url_of(f"{name}/") for name in SCHEMAS)  # --out may lie in the inbox
    items = [item for item in items if not item.location.startswith(ours)]
    patients = _patients_of(job, items)
    keys = {
        i: key_of(key, patients.get(i)) for i, key in zip(items, job.keys_of(items), strict=True)
    }
    listed: dict[Input, Annotated | None] = dict.fromkeys(items[:MOST_LISTED])
    failed = []
    with sole_writer(job.out) as before_writing:
        data_sets, new = DataSets(job.out, job.loaded.ids, before_writing), Held("", None)
        held = {item: data_sets.held.get(item.id, new) for item in items}
        done = {item for item in items if job.skip_done and held[item].key == keys[item]}
        listed.update(data_sets.summaries([item for item in listed if item in done]))
        # Those of one part go together, so that it is rewritten seldom.
        waiting = sorted((item for item in items if item not in done), key=lambda i: held[i].part)
        try:
            for count, (item, outcome) in enumerate(labeller(job, waiting) if waiting else (), 1):
                data_sets.add(
                    item, keys[item], patients.get(item), cast(Labelled | NotAnnotated, outcome)
                )
                if isinstance(outcome, NotAnnotated):
                    failed.append(outcome)
                elif item in listed:
                    listed[item] = cast(Labelled, outcome).summary
                progress(len(done) + count, len(items), "files")
        finally:
            data_sets.write()
    return AnnotateSummary(
        model=job.loaded.beats.card.id,
        annotated=[summary for summary in listed.values() if summary],
        failed=sorted(failed, key=lambda failure: failure.record),
        table=job.out.url_of("recordings"),
        labelled=len(waiting) - len(failed),
        skipped=len(done),
    )


def _patients_of(job: AnnotationJob, items: Sequence[Input]) -> dict[Input, str]:
    if not (given := job.settings.patients):
        return {}
    records = [RecordId("cohort", item.record) for item in items]
    found = patients_given(given, job.settings, list(dict.fromkeys(records)), as_written=True)
    return {item: found[r] for item, r in zip(items, records, strict=True) if r in found}
