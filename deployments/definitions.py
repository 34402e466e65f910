"""The Prefect deployments: what runs when, and on which queue."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from arrhy.pipeline.settings import Settings

POOL = "arrhy"
INBOX = "annotate", "inbox"
#: Training waits on its own queue, so that a machine with a GPU takes it and others the rest.
CPU_QUEUE, GPU_QUEUE = "cpu", "gpu"
HOURLY, NIGHTLY, WEEKLY = "0 * * * *", "0 2 * * *", "0 4 * * 0"
#: The settings that come first in a form.
USUAL_SETTINGS = (
    "method",
    "from",
    "epochs",
    "set",
    "margin",
    "keep",
    "records",
    "source",
    "reviewed",
    "store",
)
_NOT_FOR_RETRAINING = ("protocol", "train_records", "test_records", "folds", "seeds")
_NEW_TO_THE_SHIPPED = {
    "context": ["incartdb", "svdb"],
    "vf": ["cudb", "vfdb"],
    "af": ["challenge-2017"],
    "waves": ["ludb"],
    "strip-resnet": ["ptb-xl"],
}


@dataclass(frozen=True)
class Deployment:
    """The flow `flows.FLOW.FLOW`, with the parameters that its form starts from."""

    flow: str
    name: str
    queue: str
    about: str
    parameters: dict[str, Any] = field(default_factory=dict)
    cron: str | None = None
    #: The settings that its flow refuses or has no use for, which its form leaves out.
    unused: tuple[str, ...] = ()


def usual_databases(settings: Settings) -> list[str]:
    """Those that can give a verdict: a gate needs patients whom the shipped champion never saw."""
    wanted = (_NEW_TO_THE_SHIPPED.get(method, ["mitdb"]) for method in settings.methods)
    return list(dict.fromkeys(database for own in wanted for database in own))


def standard_deployments(
    databases: Sequence[str], settings: Settings, ingest_cron: str | None, retrain_cron: str | None
) -> list[Deployment]:
    shared = {"settings": settings.model_dump(mode="json")}
    of_data = shared | {"databases": list(databases)}
    every_paper = {
        "settings": settings.but(method=[], records=[], start_from=None, options={}).model_dump(
            mode="json"
        )
    }
    to_retrain = {n: v for n, v in shared["settings"].items() if n not in _NOT_FOR_RETRAINING}
    return [
        Deployment(
            "ingest", "nightly", CPU_QUEUE, "Ingests what is new or changed.", of_data, ingest_cron
        ),
        Deployment(
            "retrain",
            "weekly",
            GPU_QUEUE,
            "Trains a challenger, and promotes it if it beats the champion on the gate patients.",
            of_data | {"settings": to_retrain},
            retrain_cron,
            _NOT_FOR_RETRAINING,
        ),
        Deployment(
            "evaluate",
            "on-demand",
            CPU_QUEUE,
            "Scores a model, and writes its report.",
            of_data | {"model": "champion"},
        ),
        Deployment(
            "reproduce",
            "on-demand",
            GPU_QUEUE,
            "Sets each published method beside its paper.",
            every_paper,
        ),
        Deployment(
            "annotate",
            "on-demand",
            CPU_QUEUE,
            "Labels recordings.",
            shared | {"out": f"{settings.store}/labels"},
        ),
    ]


def inbox_deployment(
    inbox: str, out: str | None, models: Sequence[str], settings: Settings, cron: str | None
) -> Deployment:
    parameters = {
        "paths": [inbox],
        "out": out or f"{settings.store}/cohort",
        "settings": settings.model_dump(mode="json"),
        "models": list(models),
        "skip_done": True,
        "format": "parquet",
    }
    about = "Labels what is new or changed in the inbox, into Parquet."
    return Deployment(*INBOX, CPU_QUEUE, about, parameters, cron)
