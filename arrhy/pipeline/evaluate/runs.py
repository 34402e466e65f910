"""The models and results of a run: one model of each method, or one for each fold of the patients."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError
from arrhy.evaluation.results import Result
from arrhy.methods.shipped import copies_of_shipped_training
from arrhy.pipeline.evaluate.plan import EvaluationPlan, plan_evaluation
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.ingest.summary import RunSummary, summarise
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.parents import named_parent
from arrhy.pipeline.train.patient_splits import Sides, split_by_patient
from arrhy.pipeline.train.plan import TrainingPlan, plan_training
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard, has_model, load_card
from arrhy.store.patients import as_known_now, patients_of, same_patients, without
from arrhy.training.folds import group_k_fold


def plan_models(entries: Sequence[Entry], method: str, settings: Settings) -> list[TrainingPlan]:
    """One, or with `folds` one for each."""
    return (
        plan_folds(entries, method, settings)
        if settings.folds
        else [plan_training(entries, method, settings)]
    )


def plan_evaluation_of(cards: Sequence[ModelCard], settings: Settings) -> EvaluationPlan:
    """Of the models of `plan_models`, on their own test sides."""
    return (
        _plan_pooled(cards, settings)
        if cards[1:]
        else plan_evaluation(cards[0], cards[0].test, settings)
    )


def plan_folds(
    entries: Sequence[Entry], method: str, settings: Settings, among: Sequence[Entry] = ()
) -> list[TrainingPlan]:
    """Of the patients `among`, or on either side of the protocol's split. A parent's only train."""
    count = settings.folds or 0
    rows = rows_of([entry for entry in entries if not entry.no_signal], method, settings).labelled()
    if not len(rows):
        return [plan_training(entries, method, settings)]  # which says why there are no labels
    sides = Sides(list(among), [], "") if among else split_by_patient(rows.records, settings.seed)
    everyone, parent = sides.train + sides.test, named_parent(method, settings)
    known = same_patients(everyone, as_known_now(rows.store, parent.train)) if parent else []
    rows = rows.of_records(without(everyone, known + copies_of_shipped_training(everyone)))
    if (patients := len(set(patients_of(rows.records)))) < count:
        new = " whom the parent never saw" * bool(parent)
        raise InputError(
            f"--folds {count} needs as many labelled patients{new}, and there are {patients}."
        )
    fold = group_k_fold(rows, count)
    tests = (list(compress(rows.records, fold == number)) for number in range(count))
    return [
        plan_training(
            entries,
            method,
            settings,
            Sides(without(everyone, test), test, f"fold {number} of {count}, by patient"),
        )
        for number, test in enumerate(tests, 1)
    ]


def _plan_pooled(cards: Sequence[ModelCard], settings: Settings) -> EvaluationPlan:
    """Each record is scored by its fold's model, and by the shipped members that never saw it."""
    parts = [plan_evaluation(card, card.test, settings, True, out_of_fold=True) for card in cards]
    first, key = parts[0], key_of([part.folder for part in parts])[:8]
    tested = sorted((entry for part in parts for entry in part.entries), key=lambda entry: entry.id)
    whole = first.card.model_copy(
        update={
            "id": f"{first.card.method}-{len(cards)}-folds-{key}",
            "split": f"{len(cards)}-fold cross-validation by patient, pooled; a model for each fold",
            "train": list({entry.id: entry for card in cards for entry in card.train}.values()),
            "test": tested,
            "folds": {card.id: [str(entry.id) for entry in card.test] for card in cards},
            "train_seconds": sum(card.train_seconds for card in cards),
            "history": [],
            "baselines": [],
            "facts": {"models": ", ".join(card.id for card in cards)},
        }
    )
    models = [replace(first.models[0], card=whole, trained_on=tested), *first.models[1:]]
    return EvaluationPlan(
        whole, tested, settings, f"reports/{whole.id}/pooled", models, True, parts
    )


def finished_run(ingest: Plan, settings: Settings, evaluated: bool) -> RunSummary | None:
    """The summary of a train or run command that has nothing left to do; otherwise None."""
    if ingest.jobs:
        return None
    store = store_of(settings)
    summary = summarise(settings, ingest)
    entries = summary.for_training()
    by_method = [plan_models(entries, method, settings) for method in settings.methods]
    models = [plan.model_id for plans in by_method for plan in plans]
    if not all(has_model(store, model) for model in models):
        return None
    if (results := finished_results(by_method) if evaluated else []) is None:
        return None
    return RunSummary(**dict(summary), models=models, results=results)


def finished_results(groups: Sequence[Sequence[TrainingPlan]]) -> list[Result] | None:
    """The result of each model, or of each set of folds; None unless the store has them all."""
    results = []
    for plans in groups:
        store = store_of(settings := plans[0].settings)
        if not all(has_model(store, plan.model_id) for plan in plans):
            return None
        cards = [load_card(store, plan.model_id) for plan in plans]
        if not (result := plan_evaluation_of(cards, settings).stored_result()):
            return None
        results.append(result)
    return results
