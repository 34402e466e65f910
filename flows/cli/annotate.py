"""The annotate command."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arrhy.base.locations import normalise
from arrhy.reports.numbers import duration
from flows.cli.options import DEADLINES, STORE, TABLE, Json, with_settings
from flows.cli.output import print_json, print_table, warn
from flows.cli.running import run_flow

if TYPE_CHECKING:
    from arrhy.pipeline.annotate.batch import AnnotateSummary
    from arrhy.pipeline.settings import Settings

Paths = Annotated[list[str], typer.Argument(metavar="PATH...", help="Recordings, folders or URLs.")]
Models = Annotated[
    list[str] | None,
    typer.Option(metavar="ID", help="A model in the store, or champion. Default: the shipped."),
]
Fs = Annotated[
    float | None, typer.Option(metavar="HZ", help="The rate of tables and arrays that state none.")
]


@with_settings(
    "lead",
    "detector",
    *TABLE,
    *STORE,
    "source_endpoint",
    "cluster",
    "workers",
    "patients",
    *DEADLINES,
)
def annotate(
    paths: Paths,
    settings: "Settings",
    out: Annotated[str, typer.Option(metavar="DIR", help="Where the outputs go.")] = "arrhy-labels",
    model: Models = None,
    fs: Fs = None,
    page: Annotated[bool, typer.Option(help="Write each recording's Holter page.")] = True,
    skip_done: Annotated[
        bool, typer.Option("--skip-done", help="Skip what the same models have labelled in --out.")
    ] = False,
    form: Annotated[
        str, typer.Option("--format", metavar="NAME", help="files, or parquet for a whole cohort.")
    ] = "files",
    as_json: Json = False,
) -> int:
    """Label the beats and episodes of any recordings, with a Holter summary of each."""
    from arrhy.base.allocator import keep_freed_memory
    from arrhy.base.compiling import announce_compiling
    from arrhy.pipeline.annotate.here import annotate_here
    from arrhy.pipeline.annotate.inputs import find_inputs
    from arrhy.pipeline.annotate.job import make_job
    from tasks.dashboard.bars import progress_bar

    announce_compiling()
    keep_freed_memory()
    job = make_job(out, model or [], fs, settings, page, skip_done, form)
    items = find_inputs(paths, settings.source_endpoint, may_be_empty=skip_done and job.is_parquet)
    if settings.cluster:
        summary = run_flow(
            "annotate",
            settings,
            paths=[normalise(path) for path in paths],
            out=job.out.url,
            models=model,
            fs=fs,
            page=page,
            skip_done=skip_done,
            format=form,
        )
    else:
        with progress_bar("annotate", transient=True) as progress:
            summary = annotate_here(job, items, progress)
    for failure in summary.failed:
        warn(f"Error: {failure.record}: {failure.reason}")
    for each in summary.annotated:
        for warning in each.warnings:
            warn(f"WARNING: {each.record}: {warning}")
    if as_json:
        print_json(summary.model_dump())
    elif job.is_parquet:
        print(
            f"{summary.labelled:,} labelled, {summary.skipped:,} labelled before, "
            f"{len(summary.failed):,} failed.\nThe data sets are in {job.out.url}"
        )
    elif summary.annotated:
        print_annotated(summary)
    return 0 if not summary.failed else 1 if summary.labelled + summary.skipped else 2


def print_annotated(summary: "AnnotateSummary") -> None:
    print_table(
        ["recording", "leads", "rhythms", "episodes", "Hz", "length", "beats", "S", "V"],
        [
            [
                each.report.removeprefix(f"{Path.cwd()}{os.sep}") if each.report else each.name,
                ", ".join(each.leads),
                ", ".join(
                    sorted(filter(each.rhythms.get, each.rhythms), key=lambda k: -each.rhythms[k])
                ),
                ", ".join(f"{count} {kind}" for kind, count in each.episodes.items() if count)
                or "none",
                f"{each.fs:.5g}",
                duration(each.duration_s),
                *(
                    f"{count:,}"
                    for count in (sum(each.beats.values()), each.beats["S"], each.beats["V"])
                ),
            ]
            for each in summary.annotated
        ],
        text_columns=4,
    )
    if summary.table:
        skipped = summary.skipped
        print(
            f"{skipped:,} were labelled before. " * bool(skipped)
            + f"All in one table: {summary.table}"
        )
