"""The commands of the registry."""

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arrhy.base.errors import ArrhyError, InputError, abridge
from arrhy.reports.numbers import counted, duration, percent
from flows.cli.options import STORE, Json, Model, with_settings
from flows.cli.output import print_json, print_table, printable, warn
from flows.cli.running import is_verbose
from tasks.runtime.environment import configure_prefect
from tasks.runtime.server import flush_reports, prefect_server

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings
    from arrhy.store.files import Store

Methods = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="A method; repeat for several.")
]


@with_settings(*STORE)
def list_models(settings: "Settings", method: Methods = None, as_json: Json = False) -> int:
    """List the store's models, their figures, and each method's champion."""
    from arrhy.methods.loading.champions import champions, leading_method, registry_for
    from arrhy.methods.shipped import shipped_ids
    from arrhy.pipeline.upkeep import models as stored

    store = _store(settings)
    wanted = _method_names(store, method or settings.method)
    models, problems = stored.list_models(store, wanted)
    known = {m: model for m, model in champions(store).items() if m in (wanted or [m])}
    for problem in problems:
        warn(f"WARNING: {problem}")
    if as_json:
        history = {m: [e.model_dump() for e in registry_for(store, m).history()] for m in known}
        champion = known.get(leading_method(known) or "")
        print_json(
            {
                "champion": champion,
                "champions": known,
                "models": models,
                "history": history,
                "problems": problems,
            }
        )
        return 0
    _print_by_test_set(models)
    if not (models or problems):
        print(f"{store.url} has no models yet. `arrhy run` and `arrhy retrain` make them.")
    if shipped := [model for model in known.values() if model in shipped_ids().values()]:
        print(f"Shipped champions: {', '.join(shipped)}")
    return 0


def _print_by_test_set(models: list[dict[str, Any]]) -> None:
    """Figures share a table only if they are of the same records, classes and protocol."""
    tables: dict[Any, list[list[object]]] = defaultdict(list)
    for m in models:
        figures, created = m["figures"], m["created"][:16].replace("T", " ")
        tested = figures and (tuple(figures["test_ids"]), tuple(figures["classes"]))
        about = [m["id"], "champion" * m["champion"], m["parent"] or "", created]
        strips = figures.get("diagnoses")
        f1 = percent(strips["macro"]["auroc"] if strips else figures.get("macro_f1"))
        test = (*tested, m["protocol"], bool(strips)) if tested else None
        tables[test].append([*about, len(m["train_records"]), f1])
    for test, rows in tables.items():
        records, classes, protocol, is_of_strips = test or ((), (), "", False)
        if test:
            where = "as strips" if is_of_strips else "at the reference positions"
            print(
                f"Tested on {printable(abridge(records, 4))}, under {protocol}, {where}, "
                f"in the classes {printable(' '.join(classes))}:"
            )
        else:
            print("Not evaluated:")
        header = ["model", "", "from", "created, UTC", "training records"]
        header.append("macro AUROC" if is_of_strips else "macro F1")
        print_table(header, rows, text_columns=4)
        print()


@with_settings(*STORE)
def show(model: Model, settings: "Settings", as_json: Json = False) -> int:
    """Show a model's settings, data, parent, figures and reports."""
    from arrhy.pipeline.upkeep.models import show_model

    shown = show_model(_store(settings), model)
    if as_json:
        print_json(shown)
        return 0
    figures, gate = shown["figures"], shown["gate"]
    lines = {
        "Model": shown["id"] + f", the champion of {shown['method']}" * shown["champion"],
        "Created": f"{shown['created'][:16].replace('T', ' ')} UTC, by {shown['versions']['arrhy']}",
        "Parent": shown["parent"] or "none",
        "Settings": _pairs({n: v for n, v in shown["settings"].items() if v not in (None, [])}),
        "Split": f"{shown['protocol']}: {shown['split']}",
        **{
            side.capitalize(): counted(own["patients"], "patient")
            + f"; records: {_pairs(own['records']) or 0}"
            for side, own in shown["data"].items()
        },
        "Rows": _pairs(shown["train_beats"]),
        "Training": f"{duration(shown['train_seconds'])}; {_pairs(shown['facts'])}",
        "Figures": _figures(figures),
    }
    if gate:
        lines["Gate"] = (
            f"end-to-end mean F1 {percent(gate['own'])}%; the shipped model {percent(gate['shipped'])}%"
        )
    for name, text in [*lines.items(), *(("Report", report) for report in shown["reports"])]:
        print(f"{name + ':':<10}{printable(text)}")
    return 0


def _figures(figures: dict[str, Any]) -> str:
    if not figures:
        return "not evaluated on its own test side"
    if strips := figures.get("diagnoses"):
        each = _pairs({name: percent(own["auroc"]) for name, own in strips["per_class"].items()})
        return f"macro AUROC {percent(strips['macro']['auroc'])}%; {each}"
    each = _pairs({n: percent(s["f1"]) for n, s in figures["per_class"].items() if s["support"]})
    return (
        f"at the reference positions, accuracy {percent(figures['accuracy'])}%, macro F1 "
        f"{percent(figures['macro_f1'])}%; F1 of {each}"
    )


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())


@with_settings(*STORE)
def delete(
    model: Annotated[str, typer.Argument(metavar="ID", help="A model's ID.")], settings: "Settings"
) -> int:
    """Remove a model with its reports, unless it is or was a champion."""
    from arrhy.methods.loading.by_hand import delete_model

    print(f"{delete_model(_store(settings), model)} is removed, with its reports.")
    return 0


@with_settings(*STORE)
def promote(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="An ID, or shipped:METHOD.")],
    settings: "Settings",
    as_json: Json = False,
) -> int:
    """Make a model its method's champion."""
    from arrhy.methods.loading.by_hand import promote_by_hand

    with _announced(store := _store(settings)):
        _print_champion(*promote_by_hand(store, model), as_json)
    return 0


@with_settings(*STORE)
def rollback(settings: "Settings", method: Methods = None, as_json: Json = False) -> int:
    """Return to the champion before the present one."""
    from arrhy.methods.loading.by_hand import roll_back
    from arrhy.methods.loading.champions import champions, leading_method

    store = _store(settings)
    known = champions(store)
    wanted = _method_names(store, method or settings.method)
    if len(wanted) > 1 or not (name := next(iter(wanted), leading_method(known))):
        raise InputError(f"Name one --method to roll back: {', '.join(known)}.")
    with _announced(store):
        _print_champion(name, roll_back(store, name), as_json)
    return 0


def _method_names(store: "Store", given: list[str]) -> list[str]:
    """A user's own method may be named as the store knows it, without its file."""
    from arrhy.methods.catalogue import check_method_name, find_method

    in_store = {name.rpartition("-")[0] for name in store.names("models")}
    in_store.update(store.names("registry"))
    names = (name.strip() for each in given for name in each.split(",") if name.strip())
    return [
        name if name in in_store else find_method(check_method_name(name)).name for name in names
    ]


def _store(settings: "Settings") -> "Store":
    from arrhy.pipeline.tables import store_of

    (store := store_of(settings)).check()
    return store


@contextmanager
def _announced(store: "Store") -> Iterator[None]:
    """Tell the webhook of a change, and the server in PREFECT_API_URL. `serve` finds it by itself."""
    from tasks.dashboard.by_hand import announce_changes

    since = datetime.now(UTC).isoformat(timespec="milliseconds")
    yield
    announce_changes(store, since, has_server=False)
    if not os.environ.get("PREFECT_API_URL"):
        return
    configure_prefect(is_verbose())
    try:
        with prefect_server():
            from tasks.dashboard.champions import publish_champions

            announce_changes(store, since, has_server=True)
            publish_champions(store)
            flush_reports()
    except ArrhyError as error:
        warn(f"WARNING: The change is made, but the dashboard was not told. {error}")


def _print_champion(method: str, champion: str | None, as_json: bool) -> None:
    if as_json:
        print_json({"method": method, "champion": champion})
    else:
        print(
            f"The champion of {method} is {champion}."
            if champion
            else f"{method} now has no champion."
        )
