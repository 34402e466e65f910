"""The serve and deploy commands."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arrhy.base.errors import InputError
from flows.cli.options import INGEST, RETRAINING, with_settings
from flows.cli.session import is_verbose
from tasks.runtime.environment import configure_prefect
from tasks.runtime.server import prefect_server

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings
    from deployments.definitions import Deployment

Scheduled = Annotated[
    list[str] | None,
    typer.Argument(metavar="[DB]...", help="What the schedules work on. Default: mitdb."),
]
IngestCron = Annotated[
    str | None, typer.Option(metavar="CRON", help="UTC, or off. Default: nightly, 02:00.")
]
RetrainCron = Annotated[
    str | None, typer.Option(metavar="CRON", help="UTC, or off. Default: Sundays, 04:00.")
]
_SETTINGS = (*INGEST, *RETRAINING)


@with_settings(*_SETTINGS)
def serve(
    settings: "Settings",
    databases: Scheduled = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1.")] = 4200,
    ingest_cron: IngestCron = None,
    retrain_cron: RetrainCron = None,
) -> int:
    """Start the Prefect server, its UI and a worker, with arrhy's deployments."""
    deployments = _deployments(databases, settings, ingest_cron, retrain_cron)
    configure_prefect(is_verbose())
    with prefect_server(ui_port=port) as wait_for_server, suppress(KeyboardInterrupt):
        address = os.environ["PREFECT_API_URL"].rstrip("/").removesuffix("/api")
        from deployments.apply import apply, work

        wait_for_server()
        apply(deployments, folder=str(Path.cwd()))
        _list(deployments)
        print(f"Prefect UI: {address}  (Ctrl-C stops it; its history is kept)", flush=True)
        work()
    return 0


@with_settings(*_SETTINGS)
def deploy(
    settings: "Settings",
    databases: Scheduled = None,
    ingest_cron: IngestCron = None,
    retrain_cron: RetrainCron = None,
    gpu_pool: Annotated[
        str, typer.Option(metavar="NAME", help="The work pool for training.")
    ] = "arrhy",
) -> int:
    """Register arrhy's deployments with the server in PREFECT_API_URL, for your own workers."""
    if not os.environ.get("PREFECT_API_URL"):
        raise InputError(
            "Set PREFECT_API_URL to your Prefect server, or run `arrhy serve` for one."
        )
    deployments = _deployments(databases, settings, ingest_cron, retrain_cron)
    configure_prefect(is_verbose())
    with prefect_server():
        from deployments.apply import apply

        apply(deployments, gpu_pool)
    _list(deployments)
    return 0


def _deployments(
    databases: list[str] | None,
    settings: "Settings",
    ingest_cron: str | None,
    retrain_cron: str | None,
) -> list["Deployment"]:
    from arrhy.pipeline.tables import store_of
    from arrhy.pipeline.train.checks import check_networks
    from arrhy.records.databases import find_database
    from deployments.definitions import NIGHTLY, WEEKLY, standard_deployments

    for name in databases or ():
        find_database(name)
    crons = _checked(ingest_cron or NIGHTLY), _checked(retrain_cron or WEEKLY)
    store_of(settings).check()
    check_networks(settings)
    return standard_deployments(databases or ["mitdb"], settings, *crons)


def _checked(cron: str) -> str | None:
    from datetime import datetime

    from cronsim import CronSim, CronSimError

    if cron == "off":
        return None
    try:
        CronSim(cron, datetime.now())
    except CronSimError as error:
        raise InputError(
            f"{cron!r} is not a cron expression ({error}). Try '0 2 * * *'."
        ) from error
    return cron


def _list(deployments: list["Deployment"]) -> None:
    for each in deployments:
        when = f"at '{each.cron}' UTC" if each.cron else "on demand"
        print(f"{each.flow}/{each.name}: {when}, on the {each.queue} queue")
