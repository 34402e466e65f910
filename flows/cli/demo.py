"""The demo command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.jobs import run_job
from flows.cli.options import FITTING, STORE, Json, with_settings
from flows.cli.output import finish, warn

if TYPE_CHECKING:
    from arrhy.settings import Settings

_DATABASE = "simulated"
_METHODS = ["sae", "bilstm"]
_EPOCHS = 10


@with_settings(*STORE, "method", *FITTING)
def demo(
    settings: "Settings",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where it writes.")] = Path("arrhy-demo"),
    as_json: Json = False,
) -> int:
    """Run the whole workflow offline, on a simulated cohort."""
    from arrhy.records.simulate import write_cohort
    from arrhy.settings import Settings

    warn("Writing a simulated cohort.")
    write_cohort(out / "source" / _DATABASE / "1.0.0")
    chosen = settings.model_dump(include={*STORE, "method", *FITTING}, exclude_unset=True)
    defaults = {"store": str(out / "store"), "method": _METHODS, "epochs": _EPOCHS}
    settings = Settings.model_validate(defaults | chosen | {"source": str(out / "source")})
    status = finish(run_job([_DATABASE], settings), as_json)
    (warn if as_json else print)(
        "\n" * (not as_json) + "These patients are simulated, so the figures mean nothing. "
        "For the real MIT-BIH recordings: arrhy run mitdb"
    )
    return status
