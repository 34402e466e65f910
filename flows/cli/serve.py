"""The serve and deploy commands."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Annotated

import typer

from arrhy.base.errors import InputError
from arrhy.base.locations import is_local, normalise
from flows.cli.annotate import Models
from flows.cli.options import INGEST, RETRAINING, with_settings
from flows.cli.running import is_verbose
from tasks.runtime.environment import configure_prefect
from tasks.runtime.server import prefect_server, shown

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings
    from deployments.definitions import Deployment

Scheduled = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[DB]...",
        help="What the schedules work on. Default: what suits the method, such as incartdb and svdb.",
    ),
]
IngestCron = Annotated[
    str | None, typer.Option(metavar="CRON", help="UTC, or off. Default: nightly, 02:00.")
]
RetrainCron = Annotated[
    str | None, typer.Option(metavar="CRON", help="UTC, or off. Default: Sundays, 04:00.")
]
Inbox = Annotated[
    str | None, typer.Option(metavar="URL", help="A folder or bucket to label on a schedule.")
]
AnnotateCron = Annotated[
    str | None, typer.Option(metavar="CRON", help="For the inbox: UTC, or off. Default: hourly.")
]
InboxOut = Annotated[
    str | None,
    typer.Option(metavar="DIR", help="Where the inbox's labels go. Default: STORE/cohort."),
]
Port = Annotated[int, typer.Option(min=0, max=65535, help="Of the UI, on 127.0.0.1.")]
_SETTINGS = (*INGEST, *RETRAINING)


@with_settings(*_SETTINGS)
def serve(
    settings: "Settings",
    databases: Scheduled = None,
    port: Port = 4200,
    ingest_cron: IngestCron = None,
    retrain_cron: RetrainCron = None,
    inbox: Inbox = None,
    annotate_cron: AnnotateCron = None,
    out: InboxOut = None,
    model: Models = None,
) -> int:
    """Start the Prefect server, its UI and a worker, with arrhy's deployments."""
    deployments = deployments_for(databases, settings, ingest_cron, retrain_cron)
    serve_deployments(
        deployments + _for_inbox(inbox, annotate_cron, out, model, settings), settings, port
    )
    return 0


def serve_deployments(
    deployments: list["Deployment"],
    settings: "Settings",
    port: int,
    meanwhile: Callable[[str], None] | None = None,
) -> None:
    """Until interrupted. `meanwhile` runs beside the worker, and is given the address of `champions`."""
    from arrhy.pipeline.tables import store_of

    configure_prefect(is_verbose())
    with prefect_server(ui_port=port) as wait_for_server, suppress(KeyboardInterrupt):
        address = shown(os.environ["PREFECT_API_URL"]).rstrip("/").removesuffix("/api")
        from deployments.apply import apply, work
        from tasks.dashboard.watch import keep_watch

        wait_for_server()
        champions = address + apply(
            deployments, store := store_of(settings), folder=str(Path.cwd())
        )
        Thread(target=keep_watch, args=[store], daemon=True).start()
        _list(deployments)
        print(f"Champions:  {champions}")
        print(f"Prefect UI: {address}  (Ctrl-C stops it; its history is kept)", flush=True)
        if meanwhile:
            Thread(target=meanwhile, args=[champions], daemon=True).start()
        work()


@with_settings(*_SETTINGS)
def deploy(
    settings: "Settings",
    databases: Scheduled = None,
    ingest_cron: IngestCron = None,
    retrain_cron: RetrainCron = None,
    inbox: Inbox = None,
    annotate_cron: AnnotateCron = None,
    out: InboxOut = None,
    model: Models = None,
    gpu_pool: Annotated[
        str, typer.Option(metavar="NAME", help="The work pool for training.")
    ] = "arrhy",
    watch: Annotated[
        bool, typer.Option("--watch", help="Stay, and keep the dashboard true between runs.")
    ] = False,
) -> int:
    """Register arrhy's deployments with the server in PREFECT_API_URL, for your own workers."""
    if not os.environ.get("PREFECT_API_URL"):
        raise InputError(
            "Set PREFECT_API_URL to your Prefect server, or run `arrhy serve` for one."
        )
    deployments = deployments_for(databases, settings, ingest_cron, retrain_cron)
    deployments += _for_inbox(inbox, annotate_cron, out, model, settings)
    configure_prefect(is_verbose())
    with prefect_server():
        from arrhy.pipeline.tables import store_of
        from deployments.apply import apply
        from tasks.dashboard.watch import keep_watch

        apply(deployments, store := store_of(settings), gpu_pool)
        _list(deployments)
        if watch:
            keep_watch(store)
    return 0


def deployments_for(
    databases: list[str] | None,
    settings: "Settings",
    ingest_cron: str | None,
    retrain_cron: str | None,
) -> list["Deployment"]:
    from arrhy.pipeline.tables import store_of
    from arrhy.pipeline.train.checks import check_networks
    from arrhy.records.databases import find_database
    from deployments.definitions import NIGHTLY, WEEKLY, standard_deployments, usual_databases

    for name in databases or ():
        find_database(name)
    crons = _checked(ingest_cron or NIGHTLY), _checked(retrain_cron or WEEKLY)
    store_of(settings).check()
    check_networks(settings)
    return standard_deployments(databases or usual_databases(settings), settings, *crons)


def _for_inbox(
    inbox: str | None,
    cron: str | None,
    out: str | None,
    models: list[str] | None,
    settings: "Settings",
) -> list["Deployment"]:
    from arrhy.pipeline.annotate.job import make_job
    from deployments.definitions import HOURLY, inbox_deployment

    if not inbox:
        if cron or out or models:
            raise InputError(
                "--annotate-cron, --out and --model are for an inbox. Give --inbox too."
            )
        return []
    if is_local(inbox := normalise(inbox)) and not Path(inbox).is_dir():
        raise InputError(f"The inbox {inbox} is not a folder. Make it, or correct --inbox.")
    own = inbox_deployment(
        inbox, out and normalise(out), models or [], settings, _checked(cron or HOURLY)
    )
    make_job(own.parameters["out"], models or [], None, settings, form="parquet")
    return [own]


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
    print(f"Databases:  {' '.join(deployments[0].parameters['databases'])}")
    for each in deployments:
        when = f"at '{each.cron}' UTC" if each.cron else "on demand"
        print(f"{each.flow}/{each.name}: {when}, on the {each.queue} queue", flush=True)
