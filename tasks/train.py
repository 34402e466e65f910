"""Training as Prefect tasks. Models run side by side, and so do the members of an ensemble."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from prefect import get_run_logger

from arrhy.base.errors import ArrhyError
from arrhy.base.figures import Epoch
from arrhy.base.processes import call_in_process
from arrhy.base.progress import Progress
from arrhy.methods.own.travelling import OwnCode, pack_code
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.fit import parts_to_train
from arrhy.pipeline.train.loggers import TrainingLog
from arrhy.pipeline.train.plan import TrainingPlan
from arrhy.pipeline.train.stored_plan import store_plan, train_stored_plan
from arrhy.store.models import ModelCard, has_model, load_card
from arrhy.training.inputs import MATERIAL, has_nvidia_driver
from tasks.dashboard.progress import watched
from tasks.runtime.calls import Call, Quoted, arrhy_task, is_wanted
from tasks.runtime.cluster import Cluster

#: About the most that one training needs.
_TRAINING_BYTES = 3 * 2**30


@arrhy_task("train-model")
def train_task(
    model: str,
    part: str,
    settings: Settings,
    code: OwnCode | None,
    apart: bool,
    tell: Callable[..., None],
) -> None:
    """Train a model, or one part of it, from the records that the store lists under its ID.

    `apart` gives it a process of its own. A worker that others share may run other tasks in its
    threads, which would draw from torch's generator, and may hold an earlier version of the code.
    """
    log = get_run_logger()

    def listen(kind: str, *content: Any) -> None:
        if not is_wanted():
            raise ArrhyError("Its flow stopped.")
        if kind == "progress":
            log.info(content[-1])
        tell(kind, *content)

    # Dask's workers are daemons, which may start no process: no loader's, and no second device's.
    multiprocessing.current_process().daemon = False
    work = partial(train_stored_plan, model, part, settings, code)
    if apart:
        call_in_process(work, listen, is_wanted)
    else:
        work(listen)


def train(cluster: Cluster, plans: Sequence[TrainingPlan]) -> list[ModelCard]:
    """Each plan's model. One that the store has is not trained again."""
    waiting = {p.model_id: p for p in plans if not has_model(store_of(p.settings), p.model_id)}
    if waiting:
        methods = dict.fromkeys(plan.method.name for plan in waiting.values())
        with watched(f"train {' '.join(methods)}") as progress:
            _train(cluster, list(waiting.values()), progress)
    return [load_card(store_of(plan.settings), plan.model_id) for plan in plans]


def train_groups(
    cluster: Cluster, groups: Sequence[Sequence[TrainingPlan]]
) -> list[list[ModelCard]]:
    """The same for all groups at once, such as the folds of each method."""
    cards = iter(train(cluster, [plan for plans in groups for plan in plans]))
    return [[next(cards) for _ in plans] for plans in groups]


def _train(cluster: Cluster, plans: Sequence[TrainingPlan], progress: Progress) -> None:
    here, most, gpus = _placement(cluster, plans)
    rounds = {plan.model_id: [] if here else parts_to_train(plan) for plan in plans}
    count, done = sum(1 + sum(map(len, own)) for own in rounds.values()), 0
    logs = {p.model_id: TrainingLog(p.settings, p.method.name, p.model_id) for p in plans}

    def hear(plan: TrainingPlan, kind: str, *content: Any) -> None:
        if kind == "epoch":
            logs[plan.model_id].epoch(content[0], content[1], Epoch(**content[2]))
        elif count == 1:
            progress(*content)
        else:
            progress(done, count, f"{plan.method.name}: {content[-1]}")

    def calls() -> Iterator[Call]:
        for plan in plans:
            store_plan(plan)
            apart = cluster.is_named and not here
            yield from _calls(plan, rounds[plan.model_id], apart, gpus, partial(hear, plan))

    # Workers that would be idle import torch meanwhile: for their members, or to score the model.
    if here and cluster.is_started:
        cluster.preload(type(plans[0].method.learner()).__module__)
    elif not here and len(plans) == 1:
        cluster.start_local_workers(min(count, most or count))
        cluster.preload("arrhy.training.networks.ensemble_parts", spare=1)
    for call, _ in cluster.run_all(calls(), count, here, most):
        done += 1
        if count > 1:
            progress(done, count, "tasks")
        if not call.arguments["part"]:
            card = load_card(store_of(call.about.settings), call.about.model_id)
            logs.pop(card.id).trained(card)
            # Several devices train in processes of their own, which tell nothing meanwhile.
            for number, epoch in enumerate(card.history if cluster.settings.devices > 1 else (), 1):
                get_run_logger().info("epoch %d: %s", number, epoch)


def _calls(
    plan: TrainingPlan,
    rounds: list[list[str]],
    apart: bool,
    gpus: int,
    listener: Callable[..., None],
) -> Iterator[Call]:
    """Each round's parts wait for the round before. The last call joins them, or does it all."""
    shared = {
        "model": plan.model_id,
        "settings": plan.settings,
        "code": Quoted(pack_code(plan.settings.methods[0])),
        "apart": apart,
    }
    before: list[Call] = []
    for parts in filter(None, [*rounds, [""]]):
        before = [
            Call(
                train_task,
                f"train {plan.model_id}" + (f", {part}" if part else ""),
                shared | {"part": part},
                about=plan,
                after=before,
                resources={"GPU": gpus} if gpus and part != MATERIAL and _has_network(plan) else {},
                listener=listener,
            )
            for part in parts
        ]
        yield from before


def _placement(cluster: Cluster, plans: Sequence[TrainingPlan]) -> tuple[bool, int | None, int]:
    """Whether they train in this process; if not, how many at a time, and each with how many GPUs."""
    from distributed.system import MEMORY_LIMIT

    settings = plans[0].settings
    wants_gpu = settings.accelerator != "cpu"
    if wants_gpu and cluster.gpus >= settings.devices:
        return False, None, settings.devices
    cards = (
        _cards_here() if wants_gpu and has_nvidia_driver() and any(map(_has_network, plans)) else 0
    )
    if cluster.is_named:  # this machine's GPU goes before the workers' processors
        return bool(cards), None, 0
    most = min(cluster.slots, cards or settings.workers or max(1, MEMORY_LIMIT // _TRAINING_BYTES))
    is_one_task = len(plans) == 1 and not parts_to_train(plans[0])
    return is_one_task or most == 1 or settings.devices > 1, most, 0


def _cards_here() -> int:
    from arrhy.training.lightning.devices import usable_gpus

    return usable_gpus()


def _has_network(plan: TrainingPlan) -> bool:
    return plan.method.learner().can_fine_tune
