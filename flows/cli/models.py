"""The commands that compare and export saved models."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arrhy.base.errors import InputError, abridge
from arrhy.reports.numbers import percent
from flows.cli.options import INGEST, STORE, Databases, Json, Model, with_settings
from flows.cli.output import print_json, print_table, printable, report_failures, warn
from flows.cli.running import run_flow

if TYPE_CHECKING:
    from arrhy.pipeline.evaluate.compare import Compared
    from arrhy.pipeline.settings import Settings


@with_settings(*INGEST, "test_records")
def compare(
    a: Annotated[str, typer.Argument(metavar="A", help="A model's ID, champion or shipped.")],
    b: Annotated[str, typer.Argument(metavar="B", help="Another.")],
    databases: Databases,
    settings: "Settings",
    as_json: Json = False,
) -> int:
    """Score two models on the same patients, with an interval of each difference."""
    from arrhy.methods.loading.champions import find_card
    from arrhy.pipeline.evaluate.plan import settings_for
    from arrhy.pipeline.ingest.plan import plan_ingest
    from arrhy.pipeline.tables import store_of

    first, _ = (find_card(store_of(settings), name) for name in (a, b))
    plan = plan_ingest(databases, settings_for(first, settings), prefer_store=True)
    compared = run_flow("compare", settings, plan, a=a, b=b, databases=databases)
    status = report_failures(compared)
    for result in compared.results:
        for warning in (each for each in result.warnings if each not in compared.warnings):
            warn(f"WARNING: {result.model}: {warning}")
    if as_json:
        print(compared.model_dump_json(ensure_ascii=True))
    else:
        _print_comparison(compared)
    return status


def _print_comparison(compared: "Compared") -> None:
    for letter, result in zip("AB", compared.results, strict=True):
        print(f"{letter}: {result.model}  {result.report}")
    print(f"\nF1 in per cent, end to end, on {printable(abridge(compared.test_ids, 4))}:")
    print_table(
        ["finding", "A", "B", "B - A", "95% over patients", "beats or seconds"],
        [
            [
                name,
                percent(own.a, 1),
                percent(own.b, 1),
                f"{100 * own.difference:+.1f}",
                " to ".join(f"{100 * end:+.1f}" for end in own.interval or ()) or "-",
                f"{own.support:,.0f}",
            ]
            for name, own in compared.differences.items()
        ],
    )
    print("\nWhere they differ most:" if compared.records else "\nThey differ on no record.")
    if rows := [
        [r.record, r.finding, f"{r.a_errors:,.0f}", f"{r.b_errors:,.0f}"] for r in compared.records
    ]:
        print_table(["record", "finding", "A's errors", "B's errors"], rows, text_columns=2)


@with_settings(*STORE)
def export(
    model: Model,
    settings: "Settings",
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the graph goes.")] = Path(
        "model.onnx"
    ),
    as_json: Json = False,
) -> int:
    """Write a network as an ONNX file, and say what its inputs are."""
    from arrhy.methods.loading.saved import find_model
    from arrhy.pipeline.tables import store_of
    from arrhy.training.export.saved_model import export_model, ports_of

    found = find_model(store_of(settings), model, with_records=False)
    graph = export_model(found)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        # Beside it first, so that a write that fails leaves an earlier file whole.
        with tempfile.TemporaryDirectory(prefix=".arrhy-", dir=out.resolve().parent) as folder:
            (new := Path(folder, "model.onnx")).write_bytes(graph)
            new.replace(out.resolve())
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from error
    *inputs, output = ports = ports_of(graph)
    if as_json:
        described = {"inputs": [port._asdict() for port in inputs], "output": output._asdict()}
        print_json({"model": found.card.id, "file": str(out.absolute()), **described})
        return 0
    print(f"{out} holds {found.card.id}. Its inputs and its output are 32-bit floats:")
    print_table(
        ["name", "shape", "what it is"],
        [[p.name, ", ".join(map(str, p.shape)), p.about] for p in ports],
        3,
    )
    return 0
