"""Evaluation as Prefect tasks: all models' packs of records side by side, and then each report."""

from collections.abc import Iterator, Sequence
from typing import Any

from prefect import get_run_logger

from arrhy.evaluation.results import Result
from arrhy.pipeline.evaluate.packs import PACK_S, Pack
from arrhy.pipeline.evaluate.plan import EvaluationPlan
from arrhy.pipeline.evaluate.result import Scoring, score, scoring_of
from arrhy.pipeline.evaluate.strips import StripPack, StripScoring
from tasks.dashboard.progress import watched
from tasks.runtime.calls import Call, Quoted, arrhy_task
from tasks.runtime.cluster import Cluster


@arrhy_task("score-records")
def score_task(pack: Pack | StripPack) -> Any:
    """Label one pack of records, and count the right and wrong answers."""
    return score(pack)


@arrhy_task("write-report")
def report_task(scoring: Scoring | StripScoring, scores: list[Any]) -> Result:
    """Sum up a model's counts, and write its report to the store."""
    result = scoring.write_report(scores)
    for warning in result.warnings:
        get_run_logger().warning(warning)
    return result


def evaluate(cluster: Cluster, plans: Sequence[EvaluationPlan]) -> list[Result]:
    """Each plan's result. One that the store has is not made again."""
    results = {plan.folder: plan.stored_result() for plan in plans}
    waiting = {plan.folder: plan for plan in plans if not results[plan.folder]}
    scorings = [scoring_of(plan) for plan in waiting.values()]
    for scoring, scores in zip(scorings, _score(cluster, scorings), strict=True):
        arguments = {"scoring": scoring, "scores": Quoted(scores)}
        call = Call(report_task, f"report {scoring.plan.card.id}", arguments)
        results[scoring.plan.folder] = cluster.run_here(call)
    return [result for plan in plans if (result := results[plan.folder])]


def score_alone(cluster: Cluster, plans: Sequence[EvaluationPlan]) -> list[Result]:
    """Each model's figures at the reference positions, with no report."""
    scorings = [Scoring(plan, end_to_end=False) for plan in plans]
    scores = _score(cluster, scorings)
    return [scoring.result(own)[0] for scoring, own in zip(scorings, scores, strict=True)]


def _score(cluster: Cluster, scorings: Sequence[Scoring | StripScoring]) -> list[list[Any]]:
    if not (count := sum(scoring.count for scoring in scorings)):
        return []
    # A little is scored here sooner than a local cluster could start.
    seconds = sum(entry.duration_s for scoring in scorings for entry in scoring.plan.entries)
    here = not cluster.is_started and (count == 1 or cluster.slots == 1 or seconds <= PACK_S)
    scores: list[dict[int, Any]] = [{} for _ in scorings]
    with watched("evaluate") as report:
        ended = cluster.run_all(_calls(scorings), count, here)
        for done, (call, scored) in enumerate(ended, 1):
            model, pack = call.about
            scores[model][pack] = scored
            report(done, count, "packs of records")
    return [[own[pack] for pack in sorted(own)] for own in scores]


def _calls(scorings: Sequence[Scoring | StripScoring]) -> Iterator[Call]:
    for model, scoring in enumerate(scorings):
        for number, pack in enumerate(scoring.packs(), 1):
            name = f"score {scoring.plan.card.id}, pack {number} of {scoring.count}"
            yield Call(score_task, name, {"pack": Quoted(pack)}, about=(model, number))
