"""The one artifact to watch: what serves, what failed last, and what changed.

It is a view of one store's registry. A server's `champions` is of the store that was deployed, and
any other store gets a key of its own.
"""

import re

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import ArtifactCreate
from prefect.client.schemas.filters import ArtifactFilter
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

KEY = "champions"
#: In the UI.
PAGE = f"/artifacts/key/{KEY}"
_STORE_VARIABLE = "arrhy_store"
_MOST_CHANGES = 30
_FAILURE, _NO_FAILURE = "**Last failure:**", "No run has failed."


def show_store(store: Store) -> None:
    """From now on, `champions` is of this store."""
    Variable.set(_STORE_VARIABLE, store.url, overwrite=True)


@if_server_answers
def publish_champions(store: Store) -> bool:
    """True, once the server has it."""
    if not Variable.get(_STORE_VARIABLE):
        show_store(store)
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
        if text := _present(client, KEY):
            failure = _last_failure(client, str(Variable.get(_STORE_VARIABLE)))
            line = f"(?m)^({re.escape(_FAILURE)}.*|{_NO_FAILURE})$"
            _publish(client, KEY, re.sub(line, lambda _: failure, text, count=1))


def _present(client: SyncPrefectClient, key: str) -> str:
    found = client.read_artifacts(
        artifact_filter=ArtifactFilter.model_validate({"key": {"any_": [key]}}),
        sort=ArtifactSort.CREATED_DESC,
        limit=1,
    )
    return str(found[0].data) if found else ""


def _publish(client: SyncPrefectClient, key: str, text: str) -> None:
    """It belongs to no run, so that it outlasts them."""
    if text != _present(client, key):
        about = "What serves, what failed last, and what changed"
        client.create_artifact(
            ArtifactCreate(key=key, type="markdown", data=text, description=about)
        )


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
    """Of any deployment, or of a command on this store."""
    for run in ended_runs(client, "FAILED", "CRASHED", limit=100):
        is_ours = run.deployment_id or run.parameters.get("settings", {}).get("store") == store_url
        if is_ours and run.state:
            cause = re.sub(r"^Flow run encountered an exception: ", "", run.state.message or "")
            link = f"[{plain(run.name)}](/runs/flow-run/{run.id})"
            return (
                f"{_FAILURE} {link}, {run.state.timestamp:%Y-%m-%d %H:%M} UTC: {plain(cause[:400])}"
            )
    return _NO_FAILURE


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")
