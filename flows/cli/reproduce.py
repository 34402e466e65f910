"""The reproduce command."""

from typing import TYPE_CHECKING

from arrhy.reports.numbers import percent
from flows.cli.options import FITTING, INGEST, Json, with_settings
from flows.cli.output import print_json, print_table, report_failures, warn, with_interval
from flows.cli.running import run_flow

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings


@with_settings(*INGEST, "method", "seeds", *FITTING)
def reproduce(settings: "Settings", as_json: Json = False) -> int:
    """Run every published method, and set it beside its paper's figures."""
    from arrhy.evaluation.results import new_patient_warnings
    from arrhy.pipeline.ingest.plan import plan_ingest
    from arrhy.pipeline.shipping.reproduce import what_to_reproduce

    plan = plan_ingest(*what_to_reproduce(settings), prefer_store=True)
    summary = run_flow("reproduce", settings, plan)
    status = report_failures(summary)
    for warning in new_patient_warnings(summary.results):
        if warning not in summary.warnings:
            warn(f"WARNING: {warning}")
    if as_json:
        print_json(summary.model_dump())
        return status
    print("\nPer cent, with 95% intervals by bootstrap over patients:")
    print_table(
        ["method", "figure", "published", "paper's split", "inter-patient"],
        [
            [
                row.method,
                row.figure.replace("_", " "),
                percent(row.published),
                with_interval(row.paper.value, row.paper.interval),
                with_interval(row.inter_patient.value, row.inter_patient.interval),
            ]
            for row in summary.comparison
        ],
        text_columns=2,
    )
    print(f"Report:  {summary.report}")
    return status
