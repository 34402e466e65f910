"""The options that commands share, and how a command ends."""

import logging
import os
import signal
import sys
import traceback
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, TypeVar

import typer

from arrhy.base.errors import ArrhyError, InputError, one_line
from tasks.runtime.alerts import ALERTED, RUN_FAILED, call_webhook

F = TypeVar("F", bound=Callable[..., Any])
Databases = Annotated[
    list[str], typer.Argument(metavar="DB...", help="PhysioNet names: mitdb, ptb-xl/1.0.3, ...")
]
Model = Annotated[str, typer.Argument(metavar="MODEL", help="A model's ID, champion or shipped.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]

# Each is a field of Settings: its type on the command line, metavar and help.
_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "source": (str, "URL", "A root laid out like PhysioNet (the default), or a folder of records."),
    "source_endpoint": (str, "URL", "S3 endpoint of the source."),
    "reviewed": (
        str,
        "URL",
        "The folder or bucket of finished reviews. Default: ./arrhy-reviewed.",
    ),
    "store": (str, "URL", "A folder or s3://bucket/prefix. Default: ./arrhy-store."),
    "store_endpoint": (str, "URL", "S3 endpoint of the store. Default: AWS_ENDPOINT_URL, or AWS."),
    "cluster": (
        str,
        "ADDRESS|FILE",
        "A Dask scheduler, or a TOML file that names a cluster. Default: a local one.",
    ),
    "workers": (int, "N", "Local processes. Default: one a core."),
    "records": (list[str], "A,B", "Only these records."),
    "patients": (str, "PATTERN|CSV", "Each record's patient: a pattern's first group, or a table."),
    "labels": (str, "CSV", "A table that gives records their rhythm labels."),
    "annotator": (str, "EXT", "Extension of the reference annotations. Default: atr."),
    "fs": (float, "HZ", "The rate of tables and arrays that state none."),
    "delimiter": (str, "MARK", "Between the cells of text files: a mark, tab or space."),
    "decimal": (str, "MARK", "The decimal mark in text files."),
    "skip_rows": (int, "N", "Lines above the header of text files."),
    "time_column": (str, "NAME", "A table's time column, by name or number; or none."),
    "lead_names": (list[str], "A,B", "The names of an array's channels, as in 'I (mV),II (mV)'."),
    "connections": (int, "N", "Most connections to a web source. Default: 8 to PhysioNet's host."),
    "lead": (list[str], "NAME", "Main lead, then second lead. Default: MLII or II, then V1."),
    "detector": (str, "NAME", "Beat detector. Default: the method's own."),
    "noise_db": (float, "SNR", "Add white noise at this SNR before each method's filter."),
    "method": (
        list[str],
        "NAME",
        "One of ours, or your FILE.py or PACKAGE.MODULE; repeat for several.",
    ),
    "options": (
        list[str],
        "NAME=VALUE",
        "An option of the trainer, or an argument of the network.",
    ),
    "folds": (int, "N", "Cross-validate by patient, in so many folds."),
    "logger": (str, "NAME", "Record losses, settings and figures: tensorboard or mlflow."),
    "log_to": (str, "URL", "The logger's folder, or an MLflow server. Default: ./arrhy-logs."),
    "protocol": (str, "NAME", "inter-patient (the default) or paper."),
    "train_records": (list[str], "A,B", "Train on these, not on the protocol's choice."),
    "test_records": (list[str], "A,B", "Test on these, not on the protocol's choice."),
    "start_from": (
        str,
        "MODEL",
        "Start from this model's weights, or from nothing. Default: for retrain, the champion.",
    ),
    "epochs": (int, "N", "Most epochs. Default: the method's own."),
    "seed": (int, "N", "Seed of splits and training. Default: 0."),
    "seeds": (int, "N", "Trainings of each method whose test set is small. Default: 3."),
    "margin": (float, "RATIO", "The most that sensitivity or precision may fall. Default: 0.02."),
    "keep": (int, "N", "Prune all but the newest N rejected challengers. Default: keep all."),
    "accelerator": (str, "NAME", "auto (the default), cpu or gpu."),
    "devices": (int, "N", "GPUs, or CPU processes, to train on. Default: 1."),
    "loader_workers": (int, "N", "Processes that prefetch batches. Default: as the device needs."),
    "run_timeout_s": (float, "SECONDS", "The longest that the run may take. Default: two days."),
    "task_timeout_s": (float, "SECONDS", "The longest that one task may take. Default: 12 hours."),
    "precision": (str, "NAME", "32-true (the default), bf16-mixed or 16-mixed."),
}
#: The commands whose failure calls the webhook, even before their flow has begun.
_WATCHED = ("ingest", "train", "evaluate", "run", "sweep", "reproduce", "retrain")
STORE = ("store", "store_endpoint")
DEADLINES = ("run_timeout_s", "task_timeout_s")
TABLE = ("delimiter", "decimal", "skip_rows", "time_column", "lead_names")
INGEST = (
    "source",
    "source_endpoint",
    "reviewed",
    *STORE,
    "cluster",
    "workers",
    "records",
    "patients",
    "labels",
    "annotator",
    "fs",
    *TABLE,
    "connections",
    "lead",
    "detector",
    "noise_db",
    *DEADLINES,
)
FITTING = ("epochs", "seed", "accelerator", "devices", "precision", "loader_workers")
_MODEL = ("method", "start_from", "options", "logger", "log_to")
TRAINING = (*_MODEL, "protocol", "train_records", "test_records", *FITTING)
RETRAINING = (*_MODEL, *FITTING, "margin", "keep")


def with_settings(*names: str) -> Callable[[F], F]:
    """Give a command these options; it receives them merged, as its `settings` argument."""

    def mark(function: F) -> F:
        function.setting_names = names  # type: ignore[attr-defined]
        return function

    return mark


def command(function: Callable[..., int]) -> Callable[..., None]:
    """Wrap a function that returns an exit status: options in, and errors out as one line."""
    names: tuple[str, ...] = getattr(function, "setting_names", ())
    own = signature(function).parameters

    def wrapper(context: typer.Context, verbose: bool, **arguments: Any) -> None:
        verbose = verbose or context.find_root().params["verbose"]
        # Prefect's logs still reach its UI; only the terminal is kept quiet.
        logging.basicConfig(
            handlers=[logging.StreamHandler() if verbose else logging.NullHandler()]
        )
        logging.getLogger("arrhy").setLevel(logging.DEBUG if verbose else logging.CRITICAL)
        logging.captureWarnings(not verbose)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        try:
            if "settings" in own:
                from arrhy.pipeline.settings import load_settings

                arguments["settings"] = load_settings({n: arguments.pop(n) for n in names})
            status = function(**arguments)
        except BaseException as error:
            status = _explain(error, verbose)
            is_news = status != 130 and ALERTED not in getattr(error, "__notes__", ())
            if is_news and function.__name__ in _WATCHED:
                call_webhook(RUN_FAILED, f"{function.__name__} failed: {one_line(error)}")
        raise typer.Exit(status)

    verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show logs and tracebacks.")]
    parameters = [
        _keyword("context", typer.Context, Parameter.empty),
        *(_keyword(p.name, p.annotation, p.default) for p in own.values() if p.name != "settings"),
        *(_keyword(name, _annotation(name), None) for name in names),
        _keyword("verbose", verbose, False),
    ]
    wrapper.__name__, wrapper.__doc__ = function.__name__, function.__doc__
    wrapper.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _annotation(name: str) -> Any:
    kind, metavar, text = _OPTIONS[name]
    flag = "--" + {"start_from": "from", "options": "set"}.get(name, name).replace("_", "-")
    return Annotated[kind | None, typer.Option(flag, metavar=metavar, help=text)]


def _keyword(name: str, annotation: Any, default: Any) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def _explain(error: BaseException, verbose: bool) -> int:
    if verbose:
        traceback.print_exception(error)
    # Prefect raises its own TerminationSignal for SIGTERM while a flow runs.
    if isinstance(error, KeyboardInterrupt) or type(error).__name__ == "TerminationSignal":
        print("Interrupted. Finished work is kept; run again to go on.", file=sys.stderr)
        return 130
    if isinstance(error, BrokenPipeError):  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    if isinstance(error, ArrhyError):
        print(f"Error: {one_line(error)}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    print(
        f"Error: {type(error).__name__}: {one_line(error)} (--verbose shows where)", file=sys.stderr
    )
    return 1
