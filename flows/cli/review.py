"""The review command."""

import os
import threading
import webbrowser
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arrhy.base.errors import InputError
from flows.cli.annotate import Fs, Models, Paths
from flows.cli.options import STORE, TABLE, with_settings
from flows.cli.output import warn

if TYPE_CHECKING:
    from arrhy.holter.findings.tables import Findings
    from arrhy.pipeline.annotate.inputs import Input
    from arrhy.pipeline.settings import Settings
    from arrhy.records.recording import Recording
    from arrhy.store.files import Store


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
    from arrhy.base.allocator import keep_freed_memory
    from arrhy.base.locations import is_local, normalise
    from arrhy.base.threads import one_thread
    from arrhy.pipeline.annotate.cohort import record_review
    from arrhy.pipeline.annotate.inputs import find_inputs, on_this_machine
    from arrhy.pipeline.annotate.names import named_in
    from arrhy.records.formats.read import open_recording
    from arrhy.records.recording import Options
    from arrhy.review.app import Reviews
    from arrhy.review.server import serve
    from arrhy.store.files import Store

    if not is_local(folder := normalise(out)):
        raise InputError("A review is kept on this machine. Give --out a folder.")
    source = Store(settings.reviews_url, settings.source_endpoint, scratch="")
    _check_writable(source)
    keep_freed_memory()
    options = Options(fs or settings.fs, tuple(settings.lead), settings.table)
    with ExitStack() as stack, one_thread():

        @lru_cache(maxsize=1)  # a long text file is parsed once
        def open_one(item: "Input") -> "Recording":
            path = stack.enter_context(on_this_machine(item.location, settings.source_endpoint))
            return open_recording(path, options)

        items = find_inputs(paths, settings.source_endpoint)
        items = named_in(Store(folder, scratch=""), items, options.fs, settings)
        for item in (item for item in items if item.warning):
            warn(f"WARNING: {item.location}: {item.warning}")
        label = partial(_label, folder, model or [], fs, settings)
        is_as_asked = partial(_is_as_asked, model or [], settings)
        if not (usable := _labelled(items, Path(folder), open_one, is_as_asked, label)):
            return 2
        reviews = Reviews(
            Path(folder),
            {item.name: partial(open_one, item) for item in usable},
            source,
            partial(record_review, Store(folder, scratch="")),
        )
        if len(usable) == 1:
            reviews.get(0)  # a refusal is then printed, and not left for the page
        with suppress(KeyboardInterrupt):
            serve(reviews, port, partial(_announce, browser))
    return int(len(usable) < len(items))


def _check_writable(source: "Store") -> None:
    """Before any work is done, and without making a folder that may never be needed."""
    from arrhy.base.locations import is_http, is_local

    if is_local(source.url):
        nearest = next(
            path for path in (Path(source.url), *Path(source.url).parents) if path.exists()
        )
        is_writable = nearest.is_dir() and os.access(nearest, os.W_OK)
    elif is_writable := not is_http(source.url):
        source.check()
    if not is_writable:
        raise InputError(f"{source.url} cannot be written to. Give --reviewed a folder or s3://...")


def _is_as_asked(models: list[str], settings: "Settings", findings: "Findings") -> bool:
    """Whether existing labels are surely those that the options ask for."""
    leads = [[name.casefold() for name in each] for each in (settings.lead, findings.leads)]
    has_leads = not settings.lead or leads[0] == leads[1]
    return has_leads and set(models) <= {findings.model} and not settings.detector


def _labelled(
    items: list["Input"],
    out: Path,
    open_one: Callable[["Input"], "Recording"],
    is_as_asked: Callable[["Findings"], bool],
    label: Callable[[list["Input"]], dict[str, str]],
) -> list["Input"]:
    """The recordings that can be reviewed, after labelling those that have no labels yet."""
    from arrhy.holter.findings.files import REVIEW_SUFFIX
    from arrhy.review.folder import ReviewFolder
    from arrhy.review.review import NotLabelled, name_of_review, starting_point

    usable, unlabelled, failures = [], [], {}
    names = {item.name for item in items}
    for item in items:
        try:
            recording = open_one(item)
            if (
                name := name_of_review(out, item.name, Path(item.location).stem, recording)
            ) not in names:
                names.add(name)
                item = replace(item, name=name)
            if not is_as_asked(starting_point(out, item.name, recording)[0]):
                if not ReviewFolder(out / f"{item.name}{REVIEW_SUFFIX}").has_work:
                    raise NotLabelled
                warn(
                    f"WARNING: {item.location}: its review has begun, and keeps its leads and model."
                )
        except NotLabelled:
            unlabelled.append(item)
        except InputError as error:
            failures[item.location] = str(error)
        usable.append(item)
    failures |= label(unlabelled) if unlabelled else {}
    for location, reason in failures.items():
        warn(f"Error: {location}: {reason}")
    return [item for item in usable if item.location not in failures]


def _label(
    out: str, models: list[str], fs: float | None, settings: "Settings", items: list["Input"]
) -> dict[str, str]:
    """Why each recording that could not be labelled could not."""
    from arrhy.base.compiling import announce_compiling
    from arrhy.pipeline.annotate.here import annotate_here
    from arrhy.pipeline.annotate.job import make_job
    from tasks.dashboard.bars import progress_bar

    announce_compiling()
    with progress_bar("annotate", transient=True) as progress:
        summary = annotate_here(make_job(out, models, fs, settings), items, progress)
    return {failure.record: failure.reason for failure in summary.failed}


def _announce(browser: bool, address: str) -> None:
    print(f"Review at {address}\nEvery edit is saved at once. Ctrl-C stops the server.", flush=True)
    if browser:  # a text browser would wait here for the server, which has not started yet
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
