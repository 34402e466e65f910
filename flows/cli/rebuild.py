"""The rebuild command."""

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arrhy.base.errors import InputError, unknown_name
from arrhy.base.locations import SHIPPED_VARIABLE, is_local
from flows.cli.options import DEADLINES, STORE, with_settings
from flows.cli.output import warn
from flows.cli.running import run_flow

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings


@with_settings("source", *STORE, "workers", "method", *DEADLINES)
def rebuild(
    settings: "Settings",
    vitaldb: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The VitalDB Arrhythmia Database's tables.")
    ] = None,
    recipe: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: that of the shipped models.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the weights go.")] = Path(
        "arrhy-shipped"
    ),
) -> int:
    """Train the detector and the models that arrhy ships, from their recipe."""
    from arrhy.pipeline.shipping.rebuild import rebuild_detector
    from arrhy.pipeline.shipping.recipe import DETECTOR, RECIPE, is_built, load_recipe
    from arrhy.pipeline.tables import store_of
    from arrhy.records.pwave import PWAVE, join_pwave
    from arrhy.records.vitaldb import VITALDB, convert_vitaldb

    file, out = (recipe or RECIPE).absolute(), out.absolute()
    parts = load_recipe(file)
    methods = settings.method or list(parts.models)
    for method in set(methods) - set(parts.models):
        raise unknown_name("method of the recipe", method, parts.models)
    if not settings.source or not is_local(settings.source):
        raise InputError("Give --source a folder that is laid out like PhysioNet.")
    if not vitaldb and any(VITALDB in parts.models[method].databases for method in methods):
        raise InputError("The recipe needs the VitalDB Arrhythmia Database: give --vitaldb.")
    store_of(settings).create()
    # From here on, this process and its workers detect beats with the rebuilt detector.
    os.environ[SHIPPED_VARIABLE] = str(out)
    with tempfile.TemporaryDirectory(prefix="arrhy-") as converted:
        if vitaldb:
            convert_vitaldb(vitaldb, Path(converted, VITALDB))
        if any(PWAVE in parts.models[method].databases for method in methods):
            join_pwave(Path(settings.source), Path(converted, PWAVE))
        if not is_built(parts, DETECTOR, out):
            warn("Training the detector.")
            rebuild_detector(parts, Path(settings.source), out)
        if not all(is_built(parts, method, out) for method in methods):
            where = {"recipe_file": str(file), "prepared": converted, "out": str(out)}
            run_flow("rebuild", settings.but(method=methods, cluster=None), None, 0, **where)
    print(f"{out} holds the detector and {', '.join(methods)}, as the recipe gives them.")
    return 0
