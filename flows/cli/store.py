"""The commands that look after the store."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer
from rich.filesize import decimal

from arrhy.reports.numbers import counted
from flows.cli.options import STORE, Json, with_settings
from flows.cli.output import print_json, print_table, printable

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings
    from arrhy.pipeline.upkeep.stale import Stale

_MOST_LISTED = 30


@with_settings(*STORE)
def info(settings: "Settings", as_json: Json = False) -> int:
    """Show the store's databases, patients, tables, models and sizes, and what is stale."""
    from arrhy.pipeline.tables import store_of
    from arrhy.pipeline.upkeep.inventory import take_inventory

    found = take_inventory(store_of(settings))
    if as_json:
        print_json(found.model_dump())
        return 0
    folders = ", ".join(
        f"{name} {decimal(size)}" for name, size in found.sizes.items() if size > 999
    )
    print(printable(f"{found.store}: {decimal(found.bytes)} ({folders})"))
    tables: dict[tuple[str, ...], tuple[int, list[list[object]]]] = {
        ("database", "records", "patients", "hours", "raw files"): (
            1,
            [
                [d.name, f"{d.records:,}", f"{d.patients:,}", f"{d.hours:,.1f}", decimal(d.bytes)]
                for d in found.databases
            ],
        ),
        ("table", "databases", "", "size"): (
            3,
            [
                [t.name, " ".join(t.databases), "stale" * t.stale, decimal(t.bytes)]
                for t in found.tables
            ],
        ),
        ("model", "", "size"): (
            2,
            [[m.id, "champion" * m.champion, decimal(m.bytes)] for m in found.models],
        ),
    }
    for header, (text_columns, rows) in tables.items():
        if rows:
            print()
            print_table(header, rows, text_columns)
    print()
    _print_stale(found.stale, "`arrhy store gc` would free", found.running)
    return 0


@with_settings(*STORE)
def gc(
    settings: "Settings",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    as_json: Json = False,
) -> int:
    """Remove what is stale. No model, report or current record goes, nor what a run may be using."""
    from arrhy.pipeline.tables import store_of
    from arrhy.pipeline.upkeep.inventory import take_inventory
    from arrhy.pipeline.upkeep.stale import remove_stale

    found = take_inventory(store := store_of(settings))
    unused = [item for item in found.stale if not item.in_use]
    for item in [] if dry_run else unused:
        remove_stale(store, item)
    if as_json:
        removed = [item.model_dump(exclude={"in_use"}) for item in unused]
        print_json({"dry_run": dry_run, "removed": removed, "bytes": sum(i.bytes for i in unused)})
    else:
        _print_stale(found.stale, "It would free" if dry_run else "Freed", found.running)
    return 0


def _print_stale(stale: Sequence["Stale"], outcome: str, running: int) -> None:
    if unused := sorted((i for i in stale if not i.in_use), key=lambda item: -item.bytes):
        rows = [[item.path, item.reason, decimal(item.bytes)] for item in unused[:_MOST_LISTED]]
        print_table(["stale", "why", "size"], rows, text_columns=2)
        print(
            f"{outcome} {decimal(sum(i.bytes for i in unused))}, in {counted(len(unused), 'place')}."
        )
    else:
        print("Nothing is stale.")
    if running:
        print(f"{counted(running, 'run')} going: what was written since the first began stays.")
