"""The retrain command, and the commands of the registry."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from arrhy.base.errors import InputError
from arrhy.reports.numbers import percent
from flows.cli.jobs import started
from flows.cli.options import FITTING, INGEST, STORE, Databases, Json, with_settings
from flows.cli.output import print_json, print_table, report_failures

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings
    from arrhy.store.files import Store


@with_settings(*INGEST, "method", *FITTING, "margin", "keep")
def retrain(databases: Databases, settings: "Settings", as_json: Json = False) -> int:
    """Ingest what is new, train a challenger, and promote it if it passes the gate."""
    from arrhy.pipeline.plan import plan_ingest
    from arrhy.pipeline.retraining.round import check_retraining_settings, unchanged
    from arrhy.pipeline.summary import summarise

    check_retraining_settings(settings)
    plan = plan_ingest(databases, settings)
    if plan.jobs or not (summary := unchanged(summarise(settings, plan), settings)):
        with started(settings, plan):
            from flows.retrain import retrain

            summary = retrain(databases, settings)
    status = report_failures(summary)
    if as_json:
        print_json(summary.model_dump())
        return status
    for decision in summary.decisions:
        print(f"\n{decision.method}: {decision.reason}")
        for drift in (drift for drift in decision.drift if drift.drifted):
            print(
                f"Drift:    {drift.measure}: {drift.new:.3g} now, {drift.training:.3g} in training"
            )
        print(f"Champion: {decision.champion or 'none'}")
        if decision.report and decision.challenger not in summary.pruned:
            print(f"Report:   {decision.report}")
    if summary.pruned:
        print(f"Pruned:   {', '.join(summary.pruned)}")
    return status


@with_settings(*STORE, "method")
def list_models(settings: "Settings", as_json: Json = False) -> int:
    """List the store's models, their figures, and each method's champion."""
    from arrhy.methods.saved import leading_method
    from arrhy.store.models import load_card, load_figures, model_ids
    from arrhy.store.registry import Registry, champions

    store = _store(settings)
    cards = sorted(
        (load_card(store, name) for name in model_ids(store)), key=lambda card: card.created
    )
    cards = [card for card in cards if card.method in (settings.method or [card.method])]
    known = {m: model for m, model in champions(store).items() if m in (settings.method or [m])}
    models: list[dict[str, Any]] = [
        card.model_dump(include={"id", "method", "protocol", "created", "settings", "versions"})
        | {"champion": card.id in known.values(), "figures": load_figures(store, card.id)}
        | {"train_records": {str(entry.id): entry.checksum for entry in card.train}}
        for card in cards
    ]
    history = {
        method: [e.model_dump() for e in Registry(store, method).history()] for method in known
    }
    if as_json:
        champion = known.get(leading_method(known) or "")
        print_json({"champion": champion, "champions": known, "models": models, "history": history})
    elif not models:
        print(f"{store.url} has no models yet. `arrhy run` and `arrhy retrain` make them.")
    else:
        rows = [
            [
                m["id"],
                "champion" * m["champion"],
                m["protocol"],
                m["created"][:16].replace("T", " "),
                len(m["train_records"]),
                percent(m["figures"].get("macro_f1")),
            ]
            for m in models
        ]
        print_table(
            ["model", "", "protocol", "created, UTC", "records", "macro F1"], rows, text_columns=4
        )
    return 0


@with_settings(*STORE)
def promote(
    model: Annotated[str, typer.Argument(metavar="ID")], settings: "Settings", as_json: Json = False
) -> int:
    """Make a model its method's champion."""
    from arrhy.methods.saved import load_model
    from arrhy.store.registry import registry_of

    registry = registry_of(_store(settings), model)
    load_model(registry.store, model)  # refuses a model whose features this arrhy lacks
    registry.promote(model)
    return _announce(registry.method, model, as_json)


@with_settings(*STORE, "method")
def rollback(settings: "Settings", as_json: Json = False) -> int:
    """Return to the champion before the present one."""
    from arrhy.methods.saved import leading_method
    from arrhy.store.registry import Registry, champions

    store = _store(settings)
    if not (known := champions(store)):
        raise InputError(f"{store.url} has no champion, so there is nothing to roll back.")
    if len(settings.method) > 1 or not (
        method := next(iter(settings.method), leading_method(known))
    ):
        raise InputError(f"Name one --method to roll back: {', '.join(known)}.")
    return _announce(method, Registry(store, method).rollback(), as_json)


def _store(settings: "Settings") -> "Store":
    from arrhy.store.files import Store

    store = Store(settings.store, settings.store_endpoint)
    store.check()
    return store


def _announce(method: str, champion: str, as_json: bool) -> int:
    if as_json:
        print_json({"method": method, "champion": champion})
    else:
        print(f"The champion of {method} is {champion}.")
    return 0
