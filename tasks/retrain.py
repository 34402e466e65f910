"""The steps of a retraining that follow the training: scoring on the gate, drift, and the verdict."""

from dataclasses import asdict, replace

from arrhy.evaluation.results import Result
from arrhy.pipeline.evaluate.plan import EvaluationPlan, plan_evaluation, settings_for
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.pipeline.retrain.drift import Drift
from arrhy.pipeline.retrain.gate import stored_records
from arrhy.pipeline.retrain.history import Decision
from arrhy.pipeline.retrain.round import Round
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.train.loggers import TrainingLog
from arrhy.records.recording import TableOptions
from arrhy.store.models import ModelCard
from tasks.dashboard.artifacts import publish_result
from tasks.evaluate import evaluate
from tasks.ingest import ingest_planned
from tasks.runtime.calls import Call, Quoted, arrhy_task
from tasks.runtime.cluster import Cluster


@arrhy_task("measure-drift")
def drift_task(round_: Round) -> list[Drift]:
    return round_.drift()


@arrhy_task("judge-challenger")
def judge_task(
    round_: Round,
    challenger: Result,
    champion: Result | None,
    shipped: Result | None,
    drift: list[Drift],
) -> Decision:
    return round_.decide(challenger, champion, shipped, drift)


def judge(cluster: Cluster, round_: Round, challenger: ModelCard) -> Decision:
    """Score the challenger, the champion and the shipped model on the gate, and decide."""
    cards = {"challenger": challenger, "champion": round_.incumbent, "shipped": round_.shipped}
    roles: dict[str, str] = {}
    plans = []
    for role, card in cards.items():
        if card and card.id not in roles:
            roles[card.id] = role
            plans.append(_plan_on_the_gate(cluster, round_, card, role == "shipped"))
    results = dict(zip(roles, evaluate(cluster, plans), strict=True))
    for model, result in results.items():
        publish_result(result, round_.registry.store, roles[model])
    TrainingLog(round_.settings, challenger.method, challenger.id).tested(results[challenger.id])
    own = {"round_": Quoted(round_)}
    drift = cluster.run_here(Call(drift_task, f"drift for {round_.registry.method}", own))
    scored = {role: Quoted(card and results[card.id]) for role, card in cards.items()}
    return cluster.run_here(
        Call(judge_task, f"judge {challenger.id}", own | scored | {"drift": drift})
    )


def with_gate_ingested(cluster: Cluster, round_: Round, settings: Settings) -> Round:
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
    if not ingest_planned(cluster, plan, settings).processed:
        return round_
    gate = round_.gate._replace(records=stored_records(round_.registry.store, records))
    return replace(round_, gate=gate)


def _plan_on_the_gate(
    cluster: Cluster, round_: Round, card: ModelCard, out_of_fold: bool
) -> EvaluationPlan:
    """Each model is scored with the leads and detector that it was trained with, as in use.

    With `out_of_fold`, a patient whom it was trained on goes to the member that never saw them.
    """
    settings = settings_for(card, round_.settings.but(detector=None, lead=[])).but(noise_db=None)
    gate = with_gate_ingested(cluster, round_, settings).gate.records
    return plan_evaluation(card, gate, settings, as_given=True, out_of_fold=out_of_fold)
