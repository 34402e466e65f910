"""The retrain flow."""

from dataclasses import asdict, replace
from functools import partial

from arrhy.evaluation.results import Result
from arrhy.pipeline.evaluate.plan import plan_evaluation, settings_for
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.pipeline.retrain.gate import stored_records
from arrhy.pipeline.retrain.history import Decision
from arrhy.pipeline.retrain.round import (
    Retraining,
    Round,
    begin_round,
    check_retraining_settings,
    summarise_retraining,
)
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.checks import check_networks
from arrhy.pipeline.train.loggers import TrainingLog
from arrhy.records.recording import TableOptions
from arrhy.store.models import ModelCard
from flows.common import arrhy_flow
from flows.ingest import ingest, run_planned_ingest
from tasks import retrain as retraining
from tasks import train as models
from tasks.dashboard.champions import publish_champions, publish_failure


@partial(arrhy_flow, end_state=retraining.verdict_state, on_failure=publish_failure)
def retrain(databases: list[str], settings: Settings) -> Retraining:
    """Ingest what is new, train a challenger, and promote it if it wins on the gate patients."""
    check_retraining_settings(settings)
    check_networks(settings)
    ingested = ingest(databases, settings)
    rounds = (begin_round(ingested.usable(), method, settings) for method in settings.methods)
    decisions = []
    for round_ in rounds:
        decisions.append(round_.decision_without_training() or _challenge(round_))
        retraining.announce(decisions[-1])
    publish_champions(store_of(settings))
    return summarise_retraining(ingested, decisions, settings)


def _challenge(round_: Round) -> Decision:
    round_ = _with_gate_ingested(round_, round_.settings)
    if decision := round_.decision_if_already_champion(plan := round_.plan_challenger()):
        return decision
    drift = retraining.drift(round_)
    challenger = models.train(plan)
    old = _score(round_, round_.incumbent) if round_.incumbent else None
    new = _score(round_, challenger)
    TrainingLog(round_.settings, challenger.method, challenger.id).tested(new)
    return retraining.decide(round_, new, old, drift)


def _score(round_: Round, card: ModelCard) -> Result:
    """Each model is scored with the leads and detector that it was trained with, as in use."""
    settings = settings_for(card, round_.settings.but(detector=None, lead=[])).but(noise_db=None)
    gate = _with_gate_ingested(round_, settings).gate.records
    return models.evaluate(plan_evaluation(card, gate, settings, as_given=True))


def _with_gate_ingested(round_: Round, settings: Settings) -> Round:
    """Compute the gate's features for these settings, from the store's own files, if need be."""
    records = [entry.id for entry in round_.gate.records]
    databases = sorted({record.database for record in records})
    settings = settings.but(
        source=None,
        reviewed=None,
        records=[],
        patients=None,
        labels=None,
        annotator=None,
        fs=None,
        **asdict(TableOptions()),
    )
    plan = plan_ingest(databases, settings, prefer_store=True, only=records)
    if not plan.jobs:
        return round_
    run_planned_ingest(plan, databases, settings)
    gate = round_.gate._replace(records=stored_records(round_.registry.store, records))
    return replace(round_, gate=gate)
