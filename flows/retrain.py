"""The retrain flow."""

from arrhy.evaluation.results import Result
from arrhy.pipeline.evaluate import plan_evaluation, settings_for
from arrhy.pipeline.plan import plan_ingest
from arrhy.pipeline.retraining.round import (
    Decision,
    Retraining,
    Round,
    begin_round,
    check_retraining_settings,
    conclude,
)
from arrhy.pipeline.settings import Settings
from arrhy.store.models import ModelCard
from flows.common import arrhy_flow
from flows.ingest import ingest
from tasks import models, retraining


@arrhy_flow
def retrain(databases: list[str], settings: Settings) -> Retraining:
    """Ingest what is new, train a challenger, and promote it if it wins on the gate patients."""
    check_retraining_settings(settings)
    ingested = ingest(databases, settings)
    rounds = (begin_round(ingested.usable(), method, settings) for method in settings.methods)
    decisions = []
    for round_ in rounds:
        decisions.append(round_.already_decided() or _challenge(round_))
        retraining.announce(decisions[-1], round_.registry)
    return conclude(ingested, decisions, settings)


def _challenge(round_: Round) -> Decision:
    _ingest_gate(round_, round_.settings.but(method=[round_.registry.method]))
    drift = retraining.drift(round_)
    challenger = models.train(round_.plan_challenger())
    old = _score(round_, round_.incumbent) if round_.incumbent else None
    return retraining.decide(round_, _score(round_, challenger), old, drift)


def _score(round_: Round, card: ModelCard) -> Result:
    """Each model is scored with the leads and detector that it was trained with."""
    settings = settings_for(card, round_.settings.but(detector=None, lead=[], noise_db=None))
    _ingest_gate(round_, settings)
    return models.evaluate(plan_evaluation(card, round_.gate, settings, as_given=True))


def _ingest_gate(round_: Round, settings: Settings) -> None:
    """The gate's features for these settings, from the store's own files, if they are missing."""
    databases = sorted({entry.database for entry in round_.gate})
    settings = settings.but(source=None, records=[str(entry.id) for entry in round_.gate])
    if plan_ingest(databases, settings, prefer_store=True).jobs:
        ingest(databases, settings, prefer_store=True)
