"""The Prefect deployments: what runs when, and on which queue."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from arrhy.pipeline.settings import Settings

POOL = "arrhy"
#: Training waits on its own queue, so that a machine with a GPU takes it and others the rest.
CPU_QUEUE, GPU_QUEUE = "cpu", "gpu"
NIGHTLY, WEEKLY = "0 2 * * *", "0 4 * * 0"


@dataclass(frozen=True)
class Deployment:
    """The flow `flows.FLOW.FLOW`, with the parameters that its form starts from."""

    flow: str
    name: str
    queue: str
    parameters: dict[str, Any] = field(default_factory=dict)
    cron: str | None = None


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
    return [
        Deployment("ingest", "nightly", CPU_QUEUE, of_data, ingest_cron),
        Deployment("retrain", "weekly", GPU_QUEUE, of_data, retrain_cron),
        Deployment("evaluate", "on-demand", CPU_QUEUE, of_data | {"model": "champion"}),
        Deployment("reproduce", "on-demand", GPU_QUEUE, every_paper),
        Deployment(
            "annotate", "on-demand", CPU_QUEUE, shared | {"out": f"{settings.store}/labels"}
        ),
    ]
