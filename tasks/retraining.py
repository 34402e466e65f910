"""The steps of a retraining as Prefect tasks, and what they show in the UI."""

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact

from arrhy.base.errors import abridge
from arrhy.evaluation.metrics import Scores
from arrhy.evaluation.results import Result
from arrhy.pipeline.retraining.drift import Drift
from arrhy.pipeline.retraining.round import Decision, Round
from arrhy.reports.numbers import percent
from arrhy.store.registry import Registry
from tasks.artifacts import artifact_key, markdown_table, plain
from tasks.models import plain_task
from tasks.webhook import notify


def drift(round_: Round) -> list[Drift]:
    return plain_task("measure-drift", f"drift for {round_.registry.method}", round_.drift)


def decide(
    round_: Round, challenger: Result, incumbent: Result | None, drift: list[Drift]
) -> Decision:
    title = f"judge {challenger.model}"
    return plain_task(
        "judge-challenger", title, lambda: round_.decide(challenger, incumbent, drift)
    )


def announce(decision: Decision, registry: Registry) -> None:
    """The decision, drift and the champions' trend as artifacts; a rejection to the webhook too."""
    method = decision.method
    get_run_logger().info("%s: %s", method, decision.reason)
    text = f"**{plain(decision.reason)}**\n\nChampion now: {plain(decision.champion or 'none')}"
    if decision.challenger_scores:
        old = _figures(decision.incumbent_scores) if decision.incumbent_scores else {}
        rows = [
            [name, old.get(name, "-"), new]
            for name, new in _figures(decision.challenger_scores).items()
        ]
        header = [
            "%",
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
    rows = [
        [
            e.time[:16].replace("T", " "),
            e.action,
            e.model,
            percent(e.macro_f1),
            "█" * round(25 * (e.macro_f1 or 0)),
        ]
        for e in registry.history()
        if e.action != "prune"
    ]
    table = markdown_table(["UTC", "action", "champion", "macro F1 on the gate, %", ""], rows[-50:])
    create_markdown_artifact(table, artifact_key("champions", method), "The champions' trend")
    if decision.trained and not decision.promoted:
        notify("challenger-rejected", f"retrain {method}: {decision.challenger} {decision.reason}")


def _figures(scores: Scores) -> dict[str, str]:
    by_class = {
        f"{name} {figure}": percent(getattr(own, figure.lower()))
        for name, own in scores.per_class.items()
        for figure in ("sensitivity", "F1")
        if own.support
    }
    return {"macro F1": percent(scores.macro_f1), **by_class}
