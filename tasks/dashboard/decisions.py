"""What the operator sees and hears of a retraining's decisions."""

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact

from arrhy.base.errors import abridge
from arrhy.evaluation.end_to_end import EndToEnd
from arrhy.evaluation.episodes import EpisodeScores
from arrhy.evaluation.metrics import ClassScores
from arrhy.pipeline.retrain.history import Decision
from arrhy.reports.numbers import percent
from arrhy.store.files import Store
from tasks.dashboard.artifacts import artifact_key, markdown_table, plain
from tasks.runtime.alerts import alert
from tasks.runtime.api import if_server_answers


def announce_decision(decision: Decision, store: Store) -> None:
    """To the log, the UI, automations and the webhook."""
    get_run_logger().info("%s: %s", decision.method, decision.reason)
    if decision.trained:
        alert(
            "promoted" if decision.promoted else "challenger-rejected",
            f"retrain {decision.method}: {decision.challenger} {decision.reason}",
            method=decision.method,
            model=decision.challenger,
            store=store.url,
        )
    _publish(decision)


@if_server_answers
def _publish(decision: Decision) -> None:
    method = decision.method
    text = f"**{plain(decision.reason)}**\n\nChampion now: {plain(decision.champion or 'none')}"
    if decision.challenger_end_to_end:
        old = _figures(decision.incumbent_end_to_end) if decision.incumbent_end_to_end else {}
        rows = [
            [name, old.get(name, "-"), new]
            for name, new in _figures(decision.challenger_end_to_end).items()
        ]
        header = [
            "end to end",
            f"champion {decision.incumbent or '(none)'}",
            f"challenger {decision.challenger}",
        ]
        gate = plain(abridge(decision.gate_records, 60))
        text += f"\n\n{markdown_table(header, rows)}\n\nGate: {gate}"
    create_markdown_artifact(text, artifact_key("decision", method), "Champion against challenger")
    if decision.drift:
        rows = [
            [
                d.measure,
                f"{d.training:.3g}",
                f"{d.new:.3g}",
                f"{d.shift:+.1f}",
                "drifted" * d.drifted,
            ]
            for d in decision.drift
        ]
        table = markdown_table(
            ["measure", "training records", "new records", "shift, SD", ""], rows
        )
        create_markdown_artifact(
            table, artifact_key("drift", method), "New records against training"
        )


def _figures(figures: EndToEnd) -> dict[str, str]:
    found: dict[str, ClassScores | EpisodeScores] = {
        **{name: scores for name, scores in figures.per_class.items() if scores.support},
        **{kind: scores for kind, scores in figures.episodes.items() if scores.episodes},
    }
    ratios = {
        f"{name} {figure}, %": percent(getattr(scores, figure.lower()))
        for name, scores in found.items()
        for figure in ("sensitivity", "precision", "F1")
    }
    return ratios | {
        f"false {kind} a day": f"{scores.false_a_day or 0:.1f}"
        for kind, scores in figures.episodes.items()
    }
