"""The score command."""

from pathlib import Path
from typing import Annotated

import typer

from arrhy.base.errors import RecordError
from arrhy.reports.numbers import percent
from flows.cli.options import Json
from flows.cli.output import print_json, print_table, warn


def score(
    records: Annotated[
        list[Path], typer.Argument(metavar="RECORD...", help="WFDB records, or folders of them.")
    ],
    test: Annotated[str, typer.Option(metavar="EXT", help="Extension of the files to score.")],
    test_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Their folder. Default: the record's.")
    ] = None,
    from_s: Annotated[
        float, typer.Option("--from", metavar="SECONDS", min=0, help="Where scoring starts.")
    ] = 300.0,
    reference: Annotated[str, typer.Option(metavar="EXT", help="The reference files.")] = "atr",
    as_json: Json = False,
) -> int:
    """Compare annotations with the reference, beat by beat, by ANSI/AAMI EC57."""
    from arrhy.evaluation import score_files
    from arrhy.evaluation.ec57 import average, pool, summarise_scores

    scores, failed = {}, []
    for name, path in score_files.name_records(records, reference).items():
        try:
            scores[name] = score_files.score(
                path, test, test_dir=test_dir, from_s=from_s, reference=reference
            )
        except RecordError as error:
            failed.append({"record": name, "reason": str(error)})
            warn(f"Error: {name}: {error}")
    if not scores:
        return 2
    if empty := [name for name, score in scores.items() if not score.counts[:5].any()]:
        warn(f"No reference beats after {from_s:g} s in {', '.join(empty)}; see --from.")
    if as_json:
        print_json(summarise_scores(scores) | {"from_s": from_s, "failed": failed})
        return 1 if failed else 0
    rows = [
        [name, f"{each.counts[:5].sum():,}", *map(percent, each.figures.values())]
        for name, each in (*scores.items(), ("gross", pool(scores.values())))
    ]
    print_table(
        ["record", "beats", "QRS Se", "QRS +P", "V Se", "V +P", "S Se", "S +P"],
        [*rows, ["average", "", *map(percent, average(scores.values()).values())]],
    )
    print(f"\nPer cent, from {from_s:g} s, by the ec57 class map. Gross matrix:\n")
    matrix = pool(scores.values()).matrix
    print_table(
        ["reference", *matrix["N"]],
        [[name, *(row.get(column, "") for column in matrix["N"])] for name, row in matrix.items()],
    )
    return 1 if failed else 0
