"""The `arrhy` command. Heavy libraries are imported inside commands, so `--help` is quick."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from arrhy.base.versions import VERSION
from flows.cli import (
    annotate,
    demo,
    jobs,
    rebuild,
    registry,
    reproduce,
    retrain,
    review,
    score,
    serve,
    store,
    sweep,
)
from flows.cli.models import compare, export
from flows.cli.options import command

app = typer.Typer(
    help="Turn ECG recordings into labelled heartbeats, and train and measure the models that do.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for _function in (
    demo.demo,
    annotate.annotate,
    review.review,
    jobs.run,
    jobs.ingest,
    jobs.train,
    jobs.evaluate,
    sweep.sweep,
    reproduce.reproduce,
    score.score,
    retrain.retrain,
    rebuild.rebuild,
    serve.serve,
    serve.deploy,
):
    app.command()(command(_function))

models = typer.Typer(
    help="List, show, compare, export, promote, roll back and delete models.", no_args_is_help=True
)
models.command("list")(command(registry.list_models))
models.command()(command(registry.show))
models.command()(command(registry.promote))
models.command()(command(registry.rollback))
models.command()(command(compare))
models.command()(command(export))
models.command()(command(registry.delete))
app.add_typer(models, name="models")

upkeep = typer.Typer(
    help="See what the store holds, and remove what is stale.", no_args_is_help=True
)
upkeep.command()(command(store.info))
upkeep.command()(command(store.gc))
app.add_typer(upkeep, name="store")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"arrhy {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", hidden=True)] = False,
) -> None:
    """`--verbose` is accepted before the command too; `command` reads it from the context."""


def main() -> None:
    # `python -m` and some launchers put the current folder first, where a user's own `tasks.py`
    # or `flows/` would shadow ours in every process that we start.
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    sys.path[:] = [path for path in sys.path if path]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    # Imports make millions of objects and no garbage; collecting rarely saves a second at each end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="arrhy")
