"""The retrain command."""

from typing import TYPE_CHECKING

from flows.cli.options import INGEST, RETRAINING, Databases, Json, with_settings
from flows.cli.output import print_json, report_failures
from flows.cli.running import run_flow

if TYPE_CHECKING:
    from arrhy.pipeline.settings import Settings


@with_settings(*INGEST, *RETRAINING)
def retrain(databases: Databases, settings: "Settings", as_json: Json = False) -> int:
    """Ingest what is new, train a challenger, and promote it if it passes the gate."""
    from arrhy.pipeline.ingest.plan import plan_ingest
    from arrhy.pipeline.ingest.summary import summarise
    from arrhy.pipeline.retrain.round import check_retraining_settings, unchanged
    from arrhy.pipeline.train.checks import check_databases, check_networks

    check_retraining_settings(settings)
    check_databases(databases, settings)
    plan = plan_ingest(databases, settings)
    if plan.jobs or not (summary := unchanged(summarise(settings, plan), settings)):
        check_networks(settings)
        summary = run_flow("retrain", settings, plan, databases=databases)
    status = report_failures(summary)
    if as_json:
        print_json(summary.model_dump())
        return status
    for decision in summary.decisions:
        print(f"\n{decision.method}: {decision.reason}")
        for drift in (drift for drift in decision.drift if drift.drifted):
            print(
                f"Drift:    {drift.measure}: {drift.new:.3g} now, {drift.training:.3g} in training"
            )
        print(f"Champion: {decision.champion or 'none'}")
        if decision.report and decision.challenger not in summary.pruned:
            print(f"Report:   {decision.report}")
    if summary.pruned:
        print(f"Pruned:   {', '.join(summary.pruned)}")
    return status
