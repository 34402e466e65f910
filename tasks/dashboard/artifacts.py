"""Tables for the Prefect UI."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from prefect.artifacts import create_link_artifact, create_markdown_artifact, create_table_artifact

from arrhy.evaluation.comparison import Comparison
from arrhy.evaluation.metrics import ratio
from arrhy.evaluation.results import Result
from arrhy.pipeline.ingest.summary import IngestSummary
from arrhy.reports.numbers import percent
from tasks.runtime.api import if_server_answers
from tasks.runtime.report_links import link_to

if TYPE_CHECKING:
    from arrhy.pipeline.annotate.job import AnnotateSummary

_MOST_ROWS = 1000


def artifact_key(*words: str) -> str:
    """Prefect allows only lower-case letters, digits and dashes in a key."""
    return re.sub(r"[^a-z0-9]+", "-", "-".join(words).lower()).strip("-")


def plain(text: object) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"([\\`*_\[\]|#!~])", r"\\\1", str(text)).replace("<", "&lt;").replace("\n", " ")


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(plain, line))} |" for line in lines)


@if_server_answers()
def publish_ingest(databases: Sequence[str], summary: IngestSummary) -> None:
    """Every record with its fate, failures first, and the detector's figures."""
    rows: list[dict[str, object]] = [
        {"record": f.name, "status": status, "reason": f.reason}
        | {"reference beats": None, "missed": None, "false": None}
        for status, records in (("failed", summary.failed), ("no signal", summary.without_signals))
        for f in records[:_MOST_ROWS]
    ]
    rows += [
        {
            "record": str(e.id),
            "status": "done" if n < summary.processed else "skipped",
            "reason": "",
        }
        | {"reference beats": e.reference_beats, "missed": e.reference_beats - e.matched}
        | {"false": e.detections - e.matched if e.reference_beats else None}
        for n, e in enumerate(summary.entries[:_MOST_ROWS])
    ]
    create_table_artifact(
        rows[:_MOST_ROWS],
        key=artifact_key("records", *databases),
        description=f"{summary.processed} processed, {summary.skipped} skipped, "
        f"{len(summary.failed)} failed. {' '.join(map(plain, summary.warnings))}",
    )
    figures = []
    for database in dict.fromkeys(entry.database for entry in summary.entries):
        entries = [e for e in summary.entries if e.database == database and e.reference_beats]
        beats = sum(entry.reference_beats for entry in entries)
        found = sum(entry.detections for entry in entries)
        matched = sum(entry.matched for entry in entries)
        ratios = ratio(matched, beats), ratio(matched, found), ratio(2 * matched, beats + found)
        figures.append([database, f"{beats:,}", *map(percent, ratios)])
    header = ["database", "reference beats", "sensitivity %", "positive predictivity %", "F1 %"]
    create_markdown_artifact(
        markdown_table(header, figures),
        key=artifact_key("detector", *databases),
        description="Beat detection: whole records, 150 ms window, fibrillation left out",
    )


@if_server_answers()
def publish_result(result: Result) -> None:
    """The per-class table, and a link to the report."""
    create_table_artifact(
        [
            {"class": name, "support": scores.support}
            | {
                f"{figure} %": percent(getattr(scores, figure))
                for figure in ("sensitivity", "specificity", "precision", "f1")
            }
            for name, scores in result.per_class.items()
        ],
        key=artifact_key("figures", result.method, result.protocol),
        description=" ".join(
            [f"{result.model}, {result.protocol}: accuracy {percent(result.accuracy)}%."]
            + [plain(warning) for warning in result.warnings]
        ),
    )
    publish_link(result.report, artifact_key("report", result.method, result.protocol))


@if_server_answers()
def publish_comparison(comparison: Sequence[Comparison], report: str) -> None:
    rows = [
        [
            row.method,
            row.figure,
            *map(percent, (row.published, row.paper.value, row.inter_patient.value)),
        ]
        for row in comparison
    ]
    header = ["method", "figure", "published %", "paper's split %", "inter-patient %"]
    create_markdown_artifact(markdown_table(header, rows), key="reproduce", description="Methods")
    publish_link(report, "report-reproduce")


@if_server_answers()
def publish_annotated(summary: "AnnotateSummary") -> None:
    rows = [[each.record, "", "", "", each.reason] for each in summary.failed] + [
        [
            each.record,
            str(sum(each.beats.values())),
            str(each.beats["S"]),
            str(each.beats["V"]),
            each.report or "",
        ]
        for each in summary.annotated
    ]
    table = markdown_table(
        ["file", "beats", "S", "V", "page, or why there is none"], rows[:_MOST_ROWS]
    )
    create_markdown_artifact(table, key="annotate", description=f"Labelled by {summary.model}")


@if_server_answers()
def publish_link(report: str, key: str) -> None:
    create_link_artifact(link_to(report), link_text=plain(report), key=key, description="Report")
