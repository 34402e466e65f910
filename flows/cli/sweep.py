"""The sweep command."""

from typing import TYPE_CHECKING, Annotated

import typer

from arrhy.reports.numbers import percent
from flows.cli.options import INGEST, TRAINING, Databases, Json, with_settings
from flows.cli.output import print_table, printable, report_failures
from flows.cli.running import run_flow

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings
    from arrhy.pipeline.sweep.summary import Sweep


@with_settings(*INGEST, *(name for name in TRAINING if name != "protocol"), "folds")
def sweep(
    databases: Databases,
    grid: Annotated[
        list[str], typer.Option(metavar="NAME=A,B", help="Values of a name for --set; repeat it.")
    ],
    settings: "Settings",
    as_json: Json = False,
) -> int:
    """Try each combination of settings within the training side, and train the best on all of it."""
    from arrhy.pipeline.ingest.plan import plan_ingest
    from arrhy.pipeline.ingest.summary import summarise
    from arrhy.pipeline.sweep.plan import parse_grid, trials_of
    from arrhy.pipeline.sweep.summary import finished_sweep
    from arrhy.pipeline.train.checks import check_databases, check_networks
    from arrhy.pipeline.train.plan import refuse_impossible_split

    trials = trials_of(values := parse_grid(grid), settings)
    check_databases(databases, settings)
    plan = plan_ingest(databases, settings, prefer_store=True)
    refuse_impossible_split(plan, settings.but(folds=None))
    if plan.jobs or not (summary := finished_sweep(summarise(settings, plan), values, settings)):
        for _, own in trials:
            check_networks(own)
        summary = run_flow(
            "sweep", settings, plan, 2 * len(trials), databases=databases, grid=values
        )
    status = report_failures(summary)
    if as_json:
        print(summary.model_dump_json(ensure_ascii=True))
    else:
        _print_leaderboard(summary)
    return status


def _print_leaderboard(summary: "Sweep") -> None:
    print(f"\nPer cent: {summary.measure}.")
    print_table(
        ["settings", "figure", "95% over patients", ""],
        [
            [
                trial.name,
                percent(trial.figure),
                " to ".join(percent(end, 1) for end in trial.interval),
                "within the noise" if trial.within_noise else "" if place else "leader",
            ]
            for place, trial in enumerate(summary.trials)
        ],
    )
    print(f"\n{printable(summary.verdict)}\nModel:   {summary.best}\nReport:  {summary.report}")
    print("No test patient had a part in this: `arrhy evaluate` scores the model on them.")
