"""The retrain command, and the commands of the registry."""

from collections import defaultdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arrhy.base.errors import InputError, abridge
from arrhy.reports.numbers import percent
from flows.cli.jobs import started
from flows.cli.options import INGEST, RETRAINING, STORE, Databases, Json, with_settings
from flows.cli.output import print_json, print_table, printable, report_failures

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings
    from arrhy.store.files import Store

Methods = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="A method; repeat for several.")
]


@with_settings(*INGEST, *RETRAINING)
def retrain(databases: Databases, settings: "Settings", as_json: Json = False) -> int:
    """Ingest what is new, train a challenger, and promote it if it passes the gate."""
    from arrhy.pipeline.ingest.plan import plan_ingest
    from arrhy.pipeline.ingest.summary import summarise
    from arrhy.pipeline.retrain.round import check_retraining_settings, unchanged
    from arrhy.pipeline.train.checks import check_networks

    check_retraining_settings(settings)
    plan = plan_ingest(databases, settings)
    if plan.jobs or not (summary := unchanged(summarise(settings, plan), settings)):
        check_networks(settings)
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


@with_settings(*STORE)
def list_models(settings: "Settings", method: Methods = None, as_json: Json = False) -> int:
    """List the store's models, their figures, and each method's champion."""
    from arrhy.methods.loading.champions import champions, leading_method, registry_for
    from arrhy.methods.shipped import shipped_ids
    from arrhy.store.models import load_card, load_figures, model_ids

    store = _store(settings)
    wanted = _method_names(store, method or settings.method)
    cards = sorted(
        (load_card(store, name) for name in model_ids(store)), key=lambda card: card.created
    )
    cards = [card for card in cards if card.method in (wanted or [card.method])]
    known = {m: model for m, model in champions(store).items() if m in (wanted or [m])}
    listed = {"id", "method", "protocol", "parent", "created", "settings", "versions"}
    models: list[dict[str, Any]] = [
        card.model_dump(include=listed)
        | {"champion": card.id in known.values(), "figures": load_figures(store, card.id)}
        | {"train_records": {str(entry.id): entry.checksum for entry in card.train}}
        for card in cards
    ]
    if as_json:
        history = {m: [e.model_dump() for e in registry_for(store, m).history()] for m in known}
        champion = known.get(leading_method(known) or "")
        print_json({"champion": champion, "champions": known, "models": models, "history": history})
        return 0
    _print_by_test_set(models)
    if not models:
        print(f"{store.url} has no models yet. `arrhy run` and `arrhy retrain` make them.")
    if shipped := [model for model in known.values() if model in shipped_ids().values()]:
        print(f"Shipped champions: {', '.join(shipped)}")
    return 0


def _print_by_test_set(models: list[dict[str, Any]]) -> None:
    """Figures share a table only if they are of the same records, classes and protocol."""
    tables: dict[Any, list[list[object]]] = defaultdict(list)
    for m in models:
        figures, created = m["figures"], m["created"][:16].replace("T", " ")
        test = figures and (tuple(figures["test_ids"]), tuple(figures["classes"]), m["protocol"])
        about = [m["id"], "champion" * m["champion"], m["parent"] or "", created]
        f1 = percent(figures.get("macro_f1"))
        tables[test or None].append([*about, len(m["train_records"]), f1])
    for test, rows in tables.items():
        if test:
            records, classes, protocol = test
            print(
                f"Tested on {printable(abridge(records, 4))}, under {protocol}, at the reference "
                f"positions, in the classes {' '.join(classes)}:"
            )
        else:
            print("Not evaluated:")
        header = ["model", "", "from", "created, UTC", "training records", "macro F1"]
        print_table(header, rows, text_columns=4)
        print()


@with_settings(*STORE)
def promote(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="An ID, or shipped:METHOD.")],
    settings: "Settings",
    as_json: Json = False,
) -> int:
    """Make a model its method's champion."""
    from arrhy.methods.loading.champions import promote_by_hand
    from arrhy.methods.loading.saved import find_model

    store = _store(settings)
    find_model(store, model, with_records=False)  # refuses one whose features this arrhy lacks
    return _announce(*promote_by_hand(store, model), as_json)


@with_settings(*STORE)
def rollback(settings: "Settings", method: Methods = None, as_json: Json = False) -> int:
    """Return to the champion before the present one."""
    from arrhy.methods.loading.champions import champions, id_of, leading_method, registry_for

    store = _store(settings)
    known = champions(store)
    wanted = _method_names(store, method or settings.method)
    if len(wanted) > 1 or not (name := next(iter(wanted), leading_method(known))):
        raise InputError(f"Name one --method to roll back: {', '.join(known)}.")
    return _announce(name, id_of(registry_for(store, name).rollback()), as_json)


def _method_names(store: "Store", given: list[str]) -> list[str]:
    """A user's own method may be named as the store knows it, without its file."""
    from arrhy.methods.catalogue import check_method_name, find_method

    in_store = {name.rpartition("-")[0] for name in store.names("models")}
    names = (name.strip() for each in given for name in each.split(",") if name.strip())
    return [
        name if name in in_store else find_method(check_method_name(name)).name for name in names
    ]


def _store(settings: "Settings") -> "Store":
    from arrhy.pipeline.tables import store_of

    (store := store_of(settings)).check()
    return store


def _announce(method: str, champion: str, as_json: bool) -> int:
    if as_json:
        print_json({"method": method, "champion": champion})
    else:
        print(f"The champion of {method} is {champion}.")
    return 0
