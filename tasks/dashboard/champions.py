"""The one artifact to watch: each champion, the challengers over time, and the last failure."""

from typing import Any

from prefect import Flow, State, get_client
from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

from arrhy.base.errors import ArrhyError
from arrhy.methods.loading.champions import champions, registry_for
from arrhy.methods.shipped import shipped_ids
from arrhy.pipeline.retrain.history import Decision, stored_decisions
from arrhy.pipeline.settings import relative_to
from arrhy.reports.numbers import percent
from arrhy.store.files import Store
from arrhy.store.registry import Registry
from tasks.dashboard.artifacts import markdown_table, plain
from tasks.runtime.api import if_server_answers
from tasks.runtime.parameters import given_parameters

_MOST_ROWS = 30
_HEADER = ["UTC", "verdict", "model", "its macro F1, %", "the champion's", "", "why"]


def publish_champions(store: Store) -> None:
    _publish(_champions(store))


def publish_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """A hook. The store may be the very cause, and then the failure stands alone."""
    with if_server_answers():
        given, folder = given_parameters(flow_run)
        try:
            settings = relative_to(folder, given["settings"])
            (store := Store(settings["store"], settings.get("store_endpoint"))).check()
            _publish(_champions(store))
        except (ArrhyError, KeyError):
            _publish("The champions could not be read from the store.")


@if_server_answers()
def _publish(text: str) -> None:
    create_markdown_artifact(f"{text}\n\n{_last_failure()}", "champions", "Champions over time")


def _champions(store: Store) -> str:
    parts = []
    for method, model in champions(store).items():
        origin = " (shipped)" * (model in shipped_ids().values())
        parts.append(f"### {plain(method)}: {plain(model)}{origin}")
        if rows := _history(registry_for(store, method)):
            parts.append(markdown_table(_HEADER, rows))
    return "\n\n".join([*parts, "F1 is end to end, on the gate patients of that day."])


def _history(registry: Registry) -> list[list[str]]:
    """The newest first: each challenger, and each change that was made by hand."""
    decisions = stored_decisions(registry)
    reasons = {decision.reason for decision in decisions}
    rows = [_row(decision) for decision in decisions] + [
        [event.time, event.action, event.model, "", "", "", event.reason]
        for event in registry.history()
        if event.action != "prune" and event.reason not in reasons
    ]
    newest = sorted(rows, reverse=True)[:_MOST_ROWS]
    return [[time[:16].replace("T", " "), *rest] for time, *rest in newest]


def _row(decision: Decision) -> list[str]:
    return [
        decision.time,
        decision.verdict,
        decision.challenger or "",
        percent(decision.challenger_f1),
        percent(decision.incumbent_f1),
        "█" * round(12 * (decision.challenger_f1 or 0)),
        decision.reason.partition(": ")[2],
    ]


def _last_failure() -> str:
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_filter=FlowFilter.model_validate({"name": {"any_": ["retrain"]}}),
            flow_run_filter=FlowRunFilter.model_validate(
                {"state": {"type": {"any_": ["FAILED", "CRASHED"]}}}
            ),
            sort=FlowRunSort.START_TIME_DESC,
            limit=1,
        )
    for state, name in ((run.state, run.name) for run in runs if run.state):
        when = f"{state.timestamp:%Y-%m-%d %H:%M} UTC"
        return f"**Last failure:** {plain(name)}, {when}: {plain(state.message)}"
    return "No retraining has failed."
