"""The demo command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.jobs import run_job
from flows.cli.options import FITTING, STORE, Json, with_settings
from flows.cli.output import finish, warn

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings

_DATABASE = "simulated"
_METHODS = ["sae", "context"]
_EPOCHS = 8


@with_settings(*STORE, "method", *FITTING)
def demo(
    settings: "Settings",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where it writes.")] = Path("arrhy-demo"),
    as_json: Json = False,
) -> int:
    """Run the whole workflow offline, on a simulated cohort."""
    from arrhy.pipeline.annotate.inputs import find_inputs
    from arrhy.pipeline.annotate.job import annotate_here, make_job
    from arrhy.pipeline.settings import Settings
    from arrhy.synthetic.cohort import simulate_record, write_cohort, write_record

    warn("Writing a simulated cohort.")
    write_cohort(out / "source" / _DATABASE / "1.0.0")
    chosen = settings.model_dump(include={*STORE, "method", *FITTING}, exclude_unset=True)
    defaults = {"store": str(out / "store"), "method": _METHODS, "epochs": _EPOCHS}
    settings = Settings.model_validate(defaults | chosen | {"source": str(out / "source")})
    summary = run_job([_DATABASE], settings)
    status = finish(summary, as_json)
    write_record(simulate_record(seed=99, duration_s=900), out, "new-patient")
    inputs = find_inputs([str(out / "new-patient")])
    labelled = annotate_here(make_job(str(out / "labels"), [], None, settings), inputs)
    show = warn if as_json else print
    for page in labelled.annotated:
        show(f"\nHolter summary of another simulated patient, by the shipped model:\n{page.report}")
    for failure in labelled.failed:
        warn(f"Failed: {failure.record}: {failure.reason}")
    show("\nThe data is simulated, so the figures mean nothing. For the real MIT-BIH recordings:")
    show("arrhy run mitdb")
    return status or bool(labelled.failed)
