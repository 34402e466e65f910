"""The commands of the main job. Each plans first, so bad input fails before anything starts."""

from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.options import INGEST, TRAINING, Databases, Json, Model, with_settings
from flows.cli.output import finish
from flows.cli.running import run_flow

if TYPE_CHECKING:
    from arrhy.pipeline.ingest.plan import Plan
    from arrhy.pipeline.ingest.summary import RunSummary
    from arrhy.pipeline.settings import Settings


@with_settings(*INGEST, "method")
def ingest(databases: Databases, settings: "Settings", as_json: Json = False) -> int:
    """Download, verify, filter, detect and segment records into Parquet."""
    from arrhy.pipeline.ingest.plan import plan_ingest
    from arrhy.pipeline.ingest.summary import summarise

    plan = plan_ingest(databases, settings)
    if not plan.jobs:
        return finish(summarise(settings, plan), as_json)
    return finish(run_flow("ingest", settings, plan, databases=databases), as_json)


@with_settings(*INGEST, *TRAINING)
def train(databases: Databases, settings: "Settings", as_json: Json = False) -> int:
    """Train a model of each method."""
    settings = settings.but(folds=None)  # which arrhy.toml may hold for `run`
    plan, summary = _look_ahead(databases, settings, evaluated=False)
    return finish(
        summary or run_flow("train", settings, plan, len(settings.methods), databases=databases),
        as_json,
    )


@with_settings(*INGEST, *TRAINING, "folds")
def run(databases: Databases, settings: "Settings", as_json: Json = False) -> int:
    """Ingest, train and evaluate: the main job."""
    return finish(run_job(databases, settings), as_json)


@with_settings(*INGEST, "test_records")
def evaluate(
    model: Model,
    databases: Databases,
    settings: "Settings",
    out_of_fold: Annotated[
        bool,
        typer.Option(
            "--out-of-fold", help="Score training patients, each by the member that never saw them."
        ),
    ] = False,
    as_json: Json = False,
) -> int:
    """Score a saved model, and write its report."""
    from arrhy.methods.loading.champions import find_card
    from arrhy.pipeline.evaluate.plan import settings_for
    from arrhy.pipeline.ingest.plan import plan_ingest
    from arrhy.pipeline.tables import store_of

    card = find_card(store_of(settings), model)
    plan = plan_ingest(databases, settings_for(card, settings), prefer_store=True)
    summary = run_flow(
        "evaluate", settings, plan, model=model, databases=databases, out_of_fold=out_of_fold
    )
    return finish(summary, as_json)


def run_job(databases: list[str], settings: "Settings") -> "RunSummary":
    plan, summary = _look_ahead(databases, settings, evaluated=True)
    trainings = len(settings.methods) * (settings.folds or 1)
    return summary or run_flow("run", settings, plan, trainings, databases=databases)


def _look_ahead(
    databases: list[str], settings: "Settings", evaluated: bool
) -> tuple["Plan", "RunSummary | None"]:
    from arrhy.pipeline.evaluate.runs import finished_run
    from arrhy.pipeline.ingest.plan import plan_ingest
    from arrhy.pipeline.train.checks import check_databases, check_networks, check_settings
    from arrhy.pipeline.train.plan import refuse_impossible_split

    check_settings(settings)
    check_databases(databases, settings)
    plan = plan_ingest(databases, settings, prefer_store=not evaluated)
    refuse_impossible_split(plan, settings)
    if not (summary := finished_run(plan, settings, evaluated)):
        check_networks(settings)
    return plan, summary
