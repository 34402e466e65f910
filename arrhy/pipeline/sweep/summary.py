"""Ranking a sweep's trials, and its report."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, abridge
from arrhy.evaluation.diagnoses import figures_and_draws, macro_of
from arrhy.evaluation.leaderboard import Leaderboard, Trial
from arrhy.evaluation.results import Result, new_patient_warnings
from arrhy.methods.loading.roles import role_of_method
from arrhy.pipeline.evaluate.mean_f1 import MEAN_F1, judged_findings, mean_f1_of, records_of
from arrhy.pipeline.evaluate.runs import finished_results
from arrhy.pipeline.evaluate.strips import stored_answers
from arrhy.pipeline.ingest.summary import IngestSummary
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.sweep.plan import Grid, TrialPlan, plan_best, plan_sweep
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.plan import TrainingPlan
from arrhy.store.models import has_model


class Sweep(IngestSummary, Leaderboard, frozen=True):
    """`best` is the ID of the leader's model, trained on the whole training side."""

    best: str
    report: str


def rank(plans: Sequence[TrialPlan], results: Sequence[Result]) -> tuple[Leaderboard, TrialPlan]:
    """The leaderboard, and the leader's plan. Of equals, the earlier in the grid leads."""
    figures, draws, measure = _figures(plans[0].folds[0], results)
    order = np.argsort(np.negative(figures), kind="stable").tolist()
    trials = []
    for number in order:
        own, behind = np.percentile(
            [draws[number], draws[order[0]] - draws[number]], [2.5, 97.5], 1
        ).T
        trials.append(
            Trial(
                settings=plans[number].point,
                figure=figures[number],
                interval=(own[0], own[1]),
                behind=(behind[0], behind[1]),
                within_noise=number != order[0] and bool(behind[0] <= 0),
                models=[fold.model_id for fold in plans[number].folds],
                report=results[number].report,
            )
        )
    board = Leaderboard(
        trials=trials,
        measure=f"{measure} in {len(plans[0].folds)} folds",
        within_noise=any(trial.within_noise for trial in trials),
        verdict=_verdict(trials),
    )
    return board, plans[order[0]]


def summarise_sweep(
    ingested: IngestSummary,
    board: Leaderboard,
    results: Sequence[Result],
    best: str,
    settings: Settings,
) -> Sweep:
    """Write the report to the store, and sum up."""
    from arrhy.reports.pages import render

    store = store_of(settings)
    folder = f"reports/sweep-{key_of([trial.report for trial in board.trials], best)}"
    warnings = list(dict.fromkeys([*ingested.warnings, *new_patient_warnings(results)]))
    page = render("sweep.html", board=board, best=best, method=results[0].method, warnings=warnings)
    store.write(f"{folder}/report.html", page.encode())
    store.write_json(f"{folder}/metrics.json", board.model_dump() | {"best": best})
    return Sweep(
        **dict(ingested) | {"warnings": warnings},
        **dict(board),
        best=best,
        report=store.url_of(f"{folder}/report.html"),
    )


def finished_sweep(ingested: IngestSummary, grid: Grid, settings: Settings) -> Sweep | None:
    """The summary of a sweep that has nothing left to train or to score; otherwise None."""
    plans = plan_sweep(ingested.for_training(), grid, settings)
    if not (results := finished_results([plan.folds for plan in plans])):
        return None
    board, leader = rank(plans, results)
    if not has_model(
        store_of(settings), best := plan_best(ingested.for_training(), leader).model_id
    ):
        return None
    return summarise_sweep(ingested, board, results, best, settings)


def _figures(plan: TrainingPlan, results: Sequence[Result]) -> tuple[list[float], Floats, str]:
    """Each trial's figure, (trials, draws) of it with the patients resampled, and what it is."""
    too_few = InputError("The training side has too few labels to rank the trials by. Add records.")
    if plan.method.strips:
        answers = [stored_answers(store_of(plan.settings), result) for result in results]
        found = [[macro_of(each)[..., 0] for each in figures_and_draws(own)] for own in answers]
        if np.isnan(found[0][0]):
            raise too_few
        draws = np.array([own for _, own in found])
        measure = f"mean AUROC, on {len(set(answers[0].patients))} training patients"
        return [float(own) for own, _ in found], draws[:, ~np.isnan(draws[0])], measure
    records = [records_of(result) for result in results]
    if not (findings := judged_findings(records[0], role_of_method(plan.method))):
        raise too_few
    patients = len({record.patient for record in records[0]})
    measure = f"{MEAN_F1} over {', '.join(findings)}, on {patients} training patients"
    return *mean_f1_of(records, findings), measure


def _verdict(trials: Sequence[Trial]) -> str:
    leader = trials[0].name
    if close := [f"({trial.name})" for trial in trials if trial.within_noise]:
        return (
            f"The leader ({leader}) is within the noise: other patients could as well favour "
            f"{abridge(close, 4)}."
        )
    if not trials[1:]:
        return "There is only one trial."
    return (
        f"The leader ({leader}) is ahead of every other trial by more than the patients vary. "
        "Each was trained with one seed."
    )
