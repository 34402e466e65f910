"""The demo command."""

import os
import webbrowser
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli.jobs import run_job
from flows.cli.options import FITTING, STORE, Json, with_settings
from flows.cli.output import finish, warn
from flows.cli.serve import Port, deployments_for, serve_deployments
from tasks.runtime.alerts import VARIABLE as WEBHOOK

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings

_DATABASE = "simulated"
_METHODS = ["sae", "context"]
_EPOCHS = 8


@with_settings(*STORE, "method", *FITTING)
def demo(
    settings: "Settings",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where it writes.")] = Path("arrhy-demo"),
    serve: Annotated[
        bool, typer.Option("--serve", help="Open the Prefect UI, and retrain in it.")
    ] = False,
    port: Port = 4200,
    browser: Annotated[bool, typer.Option(help="With --serve, open the browser.")] = True,
    as_json: Json = False,
) -> int:
    """Run the whole workflow offline, on a simulated cohort."""
    if serve:
        return _serve(settings, out / "served", port, browser)
    from arrhy.pipeline.annotate.here import annotate_here
    from arrhy.pipeline.annotate.inputs import find_inputs
    from arrhy.pipeline.annotate.job import make_job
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


def _serve(settings: "Settings", out: Path, port: int, browser: bool) -> int:
    """It has a store and a history of its own, so the user's deployments stay as they are."""
    from arrhy.pipeline.settings import Settings
    from arrhy.synthetic.cohort import write_cohort

    warn("Writing a simulated cohort, in which one record is cut short.")
    write_cohort(folder := out / "source" / _DATABASE / "1.0.0", patients=13)
    os.truncate(folder / "sim12.dat", 1000)
    os.environ.pop("PREFECT_API_URL", None)
    os.environ.pop(WEBHOOK, None)
    os.environ.update(
        PREFECT_HOME=str(out.absolute() / "prefect"), PREFECT_WORKER_QUERY_SECONDS="2"
    )
    own = Settings(
        source=str(out / "source"), store=str(out / "store"), method=["gsnn"], seed=settings.seed
    )
    deployments = deployments_for([_DATABASE], own, "off", "off")
    serve_deployments(deployments, own, port, partial(_retrain_twice, browser))
    return 0


def _retrain_twice(browser: bool, champions: str) -> None:
    from prefect.deployments import run_deployment

    if browser:
        webbrowser.open(champions.partition("/artifacts")[0] + "/runs")
    runs = {"a first model": {}, "a model that learnt from noise": {"noise_db": -20}}
    for name, settings in runs.items():
        print(f"Retraining: {name}", flush=True)
        run: Any = run_deployment(
            "retrain/weekly", parameters={"settings": settings}, flow_run_name=name, poll_interval=1
        )
        print(f"  {run.state.name}: {run.state.message}", flush=True)
    print(f"The data is simulated, so the figures mean nothing. See {champions}", flush=True)
