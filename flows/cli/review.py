"""The review command."""

import threading
import webbrowser
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arrhy.base.errors import InputError
from flows.cli.annotate import Fs, Models, Paths
from flows.cli.options import STORE, TABLE, with_settings
from flows.cli.output import warn

if TYPE_CHECKING:
    from arrhy.holter.inputs import Input
    from arrhy.pipeline.settings import Settings
    from arrhy.records.recording import Recording


@with_settings("reviewed", "lead", "detector", *TABLE, *STORE, "source_endpoint", "workers")
def review(
    paths: Paths,
    settings: "Settings",
    out: Annotated[
        str, typer.Option(metavar="DIR", help="Where the labels are, and the reviews are kept.")
    ] = "arrhy-labels",
    model: Models = None,
    fs: Fs = None,
    port: Annotated[int, typer.Option(metavar="N", help="Default: any free port.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> int:
    """Check and correct recordings' labels in the browser, and keep the result for retraining."""
    from arrhy.base.locations import is_http, is_local, normalise
    from arrhy.base.threads import one_thread
    from arrhy.holter.inputs import find_inputs, on_this_machine
    from arrhy.pipeline.cohort import record_review
    from arrhy.records.formats.read import open_recording
    from arrhy.records.recording import Options
    from arrhy.review.app import Reviews
    from arrhy.review.server import serve
    from arrhy.store.files import Store

    if not is_local(folder := normalise(out)):
        raise InputError("A review is kept on this machine. Give --out a folder.")
    if is_http(settings.reviews_url):
        raise InputError("--reviewed cannot be written to. Give it a folder or s3://...")
    options = Options(fs or settings.fs, tuple(settings.lead), settings.table)
    with ExitStack() as stack, one_thread():

        def open_one(item: "Input") -> "Recording":
            path = stack.enter_context(on_this_machine(item.location, settings.source_endpoint))
            return open_recording(path, options)

        items = find_inputs(paths, settings.source_endpoint)
        label = partial(_label, folder, model or [], fs, settings)
        if not (usable := _labelled(items, Path(folder), open_one, label)):
            return 2
        reviews = Reviews(
            Path(folder),
            {item.name: partial(open_one, item) for item in usable},
            Store(settings.reviews_url, settings.source_endpoint, scratch=""),
            partial(record_review, Store(folder, scratch="")),
        )
        with suppress(KeyboardInterrupt):
            serve(reviews, port, partial(_announce, browser))
    return int(len(usable) < len(items))


def _labelled(
    items: list["Input"],
    out: Path,
    open_one: Callable[["Input"], "Recording"],
    label: Callable[[list["Input"]], dict[str, str]],
) -> list["Input"]:
    """The recordings that can be reviewed, after labelling those that have no labels yet."""
    from arrhy.review.review import NotLabelled, starting_point

    unlabelled, failures = [], {}
    for item in items:
        try:
            starting_point(out, item.name, open_one(item))
        except NotLabelled:
            unlabelled.append(item)
        except InputError as error:
            failures[item.location] = str(error)
    failures |= label(unlabelled) if unlabelled else {}
    for location, reason in failures.items():
        warn(f"Error: {location}: {reason}")
    return [item for item in items if item.location not in failures]


def _label(
    out: str, models: list[str], fs: float | None, settings: "Settings", items: list["Input"]
) -> dict[str, str]:
    """Why each recording that could not be labelled could not."""
    from arrhy.base.compiling import announce_compiling
    from arrhy.pipeline.annotate import annotate_here, make_job
    from tasks.bars import progress_bar

    announce_compiling()
    with progress_bar("annotate", transient=True) as progress:
        summary = annotate_here(make_job(out, models, fs, settings), items, progress)
    return {failure.record: failure.reason for failure in summary.failed}


def _announce(browser: bool, address: str) -> None:
    print(f"Review at {address}\nEvery edit is saved at once. Ctrl-C stops the server.", flush=True)
    if browser:  # a text browser would wait here for the server, which has not started yet
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
