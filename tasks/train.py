"""Training and evaluation as Prefect tasks in the flow's own process. Scoring fans out."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from arrhy.base.progress import Progress
from arrhy.evaluation.results import Result
from arrhy.pipeline.evaluate.plan import EvaluationPlan
from arrhy.pipeline.evaluate.result import evaluate_model
from arrhy.pipeline.train.fit import train_model
from arrhy.pipeline.train.plan import TrainingPlan
from arrhy.store.models import ModelCard
from tasks.dashboard.artifacts import publish_result
from tasks.dashboard.progress import watched
from tasks.evaluate import score_packs

T = TypeVar("T")
_work: ContextVar[Callable[[], None]] = ContextVar("work")


def train(plan: TrainingPlan) -> ModelCard:
    """Train a model, or find it already trained."""
    title = f"train {plan.method.name} ({plan.settings.protocol})"
    return watched_task("train-model", title, partial(_train_and_log, plan))


def _train_and_log(plan: TrainingPlan, progress: Progress) -> ModelCard:
    """Several devices train in processes of their own, so their epochs are logged at the end."""
    log = get_run_logger()

    def logged(done: int, total: int, note: str) -> None:
        log.info(note)
        progress(done, total, note)

    card = train_model(plan, logged)
    for number, epoch in enumerate(card.history if plan.settings.devices > 1 else (), 1):
        log.info("epoch %d: %s", number, epoch)
    return card


def evaluate(plan: EvaluationPlan) -> Result:
    """Score a model, write its report, and publish its figures."""
    databases = " ".join(dict.fromkeys(entry.database for entry in plan.entries))
    title = f"evaluate {plan.card.method} on {databases}"
    result = watched_task(
        "evaluate-model",
        title,
        lambda progress: evaluate_model(plan, partial(score_packs, plan.settings, progress)),
    )
    for warning in result.warnings:
        get_run_logger().warning(warning)
    publish_result(result)
    return result


def watched_task(kind: str, title: str, work: Callable[[Progress], T]) -> T:
    """Run `work` as a task of this kind, with a progress bar and a progress artifact."""

    def step() -> T:
        with watched(title) as progress:
            return work(progress)

    return plain_task(kind, title, step)


def plain_task(kind: str, title: str, work: Callable[[], T]) -> T:
    """The work and its result go around Prefect.

    It would search all of the result for futures, and send the work, with every record that it
    holds, along with each task that it starts on Dask.
    """
    results = []
    token = _work.set(lambda: results.append(work()))
    try:
        task(name=kind, task_run_name=lambda: title, cache_policy=NO_CACHE, persist_result=False)(
            _do_work
        )()
    finally:
        _work.reset(token)
    return results[0]


def _do_work() -> None:
    _work.get()()
