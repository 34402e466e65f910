"""The one artifact to watch: what serves, what failed last, and what changed.

It is a view of one store's registry. A server's `champions` is of the store that was deployed, and
any other store gets a key of its own. It is rewritten in place, so that a link to it lasts.
"""

import re
from typing import Any

from prefect import State, get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import ArtifactCreate, ArtifactUpdate
from prefect.client.schemas.filters import ArtifactFilter
from prefect.client.schemas.objects import Artifact
from prefect.client.schemas.sorting import ArtifactSort
from prefect.variables import Variable

from arrhy.base.digests import key_of
from arrhy.base.errors import ArrhyError, one_line
from arrhy.methods.loading.champions import champions, id_of, registry_for
from arrhy.methods.shipped import shipped_ids
from arrhy.pipeline.retrain.history import stored_decisions
from arrhy.pipeline.upkeep.models import faults_of_champions
from arrhy.store.files import Store
from arrhy.store.models import reports_of
from arrhy.store.registry import Event
from tasks.dashboard.artifacts import Markdown, markdown_table, plain, report_link
from tasks.runtime.api import if_server_answers
from tasks.runtime.lost_runs import ended_runs
from tasks.runtime.states import SOME_FAILED

KEY = "champions"
_STORE_VARIABLE = "arrhy_store"
_MOST_CHANGES = 30
_FAILURE, _NO_FAILURE = "**Last failure:**", "No run has failed."


def show_store(store: Store) -> str:
    """From now on, `champions` is of this store. Return the path of its page in the UI."""
    Variable.set(_STORE_VARIABLE, store.url, overwrite=True)
    publish_champions(store)
    with get_client(sync_client=True) as client:
        present = _present(client, KEY)
    return f"/artifacts/artifact/{present.id}#{KEY}" if present else f"/artifacts/key/{KEY}"


@if_server_answers
def publish_champions(store: Store) -> bool:
    """True, once the server has it."""
    if not Variable.get(_STORE_VARIABLE):
        Variable.set(_STORE_VARIABLE, store.url, overwrite=True)
    key = KEY if Variable.get(_STORE_VARIABLE) == store.url else f"{KEY}-{key_of(store.url)}"
    with get_client(sync_client=True) as client:
        try:
            store.check()
            parts = [_serving(store), _last_failure(client, store.url), _changes(store)]
        except ArrhyError as error:
            parts = [f"**The store cannot be read:** {plain(one_line(error))}"]
            parts.append(_last_failure(client, store.url))
        _publish(client, key, "\n\n".join([f"Store: {plain(store.url)}", *parts]))
    return True


@if_server_answers
def publish_last_failure() -> None:
    """It leaves the rest as it is, since the run that failed may not even reach that store."""
    with get_client(sync_client=True) as client:
        if present := _present(client, KEY):
            failure = _last_failure(client, str(Variable.get(_STORE_VARIABLE)))
            line = f"(?m)^({re.escape(_FAILURE)}|{_NO_FAILURE}).*$"
            _publish(client, KEY, re.sub(line, lambda _: failure, str(present.data), count=1))


def _present(client: SyncPrefectClient, key: str) -> Artifact | None:
    found = client.read_artifacts(
        artifact_filter=ArtifactFilter.model_validate({"key": {"any_": [key]}}),
        sort=ArtifactSort.CREATED_DESC,
        limit=1,
    )
    return next(iter(found), None)


def _publish(client: SyncPrefectClient, key: str, text: str) -> None:
    """It belongs to no run, so that it outlasts them."""
    if not (present := _present(client, key)) or present.flow_run_id:
        about = "What serves, what failed last, and what changed"
        client.create_artifact(
            ArtifactCreate(key=key, type="markdown", data=text, description=about)
        )
    elif present.data != text:
        client.update_artifact(present.id, ArtifactUpdate(data=text))


def _serving(store: Store) -> str:
    rows = []
    for method, model in champions(store).items():
        changes = [e for e in registry_for(store, method).history() if e.action != "prune"]
        origin = " (shipped)" * (model in shipped_ids().values())
        since = _minute(changes[-1].time) if changes else "the start"
        rows.append([method, Markdown(_model(store, model) + origin), since])
    rows.sort(key=lambda row: "(shipped)" in row[1])
    faults = [f"**{plain(fault)}**" for fault in faults_of_champions(store)]
    return "\n\n".join([markdown_table(["method", "champion", "since, UTC"], rows), *faults])


def _changes(store: Store) -> str:
    """The newest first: each challenger, and each change that was made by hand."""
    lines = []
    for method in store.names("registry"):
        registry = registry_for(store, method)
        decisions = stored_decisions(registry)
        lines += [
            (
                d.time,
                d.verdict,
                _model(store, d.challenger or "", d.report),
                d.reason.partition(": ")[2],
            )
            for d in decisions
        ]
        reasons = {decision.reason for decision in decisions}
        lines += [
            (event.time, *_by_hand(store, method, event))
            for event in registry.history()
            if event.action != "prune" and event.reason not in reasons
        ]
    listed = [
        f"- {_minute(time)} **{what}** {model}" + f": {plain(why)}" * bool(why)
        for time, what, model, why in sorted(lines, reverse=True)[:_MOST_CHANGES]
    ]
    return (
        "\n".join(["**Changes, the newest first**\n", *listed])
        if listed
        else "Nothing has changed yet."
    )


def _by_hand(store: Store, method: str, event: Event) -> tuple[str, str, str]:
    model = _model(store, id_of(event.model)) if event.model else f"no champion of {plain(method)}"
    if event.action == "rollback":
        return "Rolled back to", model, event.reason.replace("rolled back from", "in place of")
    return (
        ("Promoted by hand", model, "") if event.is_by_hand else ("Promoted", model, event.reason)
    )


def _model(store: Store, model: str, report: str | None = None) -> str:
    """Its ID, as a link to this report or else to its first, if that is still there."""
    reports = reports_of(store, model)
    own = report if report in reports else next(iter(reports), None)
    return report_link(model, own, store) if own else plain(model)


def _last_failure(client: SyncPrefectClient, store_url: str) -> str:
    """Of any deployment, or of a command on this store; and the latest run's failed records."""

    def latest(*states: str) -> tuple[str, State[Any]] | None:
        for run in ended_runs(client, *states, limit=50):
            store = (run.parameters.get("settings") or {}).get("store")
            if run.state and (run.deployment_id or store == store_url):
                link = f"[{plain(run.name)}](/runs/flow-run/{run.id})"
                return f"{link}, {run.state.timestamp:%Y-%m-%d %H:%M} UTC", run.state
        return None

    line = _NO_FAILURE
    if failed := latest("FAILED", "CRASHED"):
        cause = re.sub(
            r"^Flow run encountered an exception: (\w+Error: )?", "", failed[1].message or ""
        )
        line = f"{_FAILURE} {failed[0]}: {plain(cause[:400])}"
    if (done := latest("COMPLETED")) and SOME_FAILED.lower() in (done[1].name or "").lower():
        line += f" **{SOME_FAILED}** in {done[0]}."
    return line


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")
