"""Tables for the Prefect UI."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from prefect import get_client
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.client.schemas.actions import ArtifactUpdate
from prefect.client.schemas.filters import ArtifactFilter
from prefect.client.schemas.sorting import ArtifactSort

from arrhy.evaluation.comparison import Comparison
from arrhy.evaluation.metrics import ratio
from arrhy.evaluation.results import Result
from arrhy.pipeline.ingest.summary import IngestSummary
from arrhy.reports.numbers import percent
from arrhy.store.files import Store
from tasks.runtime.api import if_server_answers, publish_link
from tasks.runtime.report_links import link_to

if TYPE_CHECKING:
    from arrhy.pipeline.annotate.batch import AnnotateSummary
    from arrhy.pipeline.sweep.summary import Sweep

_MOST_ROWS = 1000


def artifact_key(*words: str) -> str:
    """Prefect allows only lower-case letters, digits and dashes in a key."""
    return re.sub(r"[^a-z0-9]+", "-", "-".join(words).lower()).strip("-")


def plain(text: object) -> str:
    """Text that Markdown shows as it is. An underscore within a word means nothing there."""
    escaped = re.sub(r"[\\`*\[\]|#!~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", str(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace("\n", " ")


class Markdown(str):
    """A cell of a table that is not to be escaped."""


def report_link(text: str, report: str, store: Store) -> Markdown:
    return Markdown(f"[{plain(text)}]({link_to(report, store)})")


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([c if isinstance(c, Markdown) else plain(c) for c in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


@if_server_answers
def publish_ingest(databases: Sequence[str], summary: IngestSummary) -> None:
    """Every record with its fate, failures first, and the detector's figures."""
    rows: list[dict[str, object]] = [
        {"record": plain(f.name), "status": status, "reason": plain(f.reason)}
        | {"reference beats": None, "missed": None, "false": None}
        for status, records in (("failed", summary.failed), ("no signal", summary.without_signals))
        for f in records[:_MOST_ROWS]
    ]
    rows += [
        {
            "record": plain(e.id),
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


@if_server_answers
def publish_result(result: Result, store: Store, role: str = "") -> None:
    """The per-class table, and a link to the report. `role` tells a retraining's models apart."""
    words = (result.method, result.protocol if role in ("", "challenger") else role)
    about = f"{role} {result.model}".strip()
    create_table_artifact(
        [
            {"class": name, "support": scores.support}
            | {
                f"{figure} %": percent(getattr(scores, figure))
                for figure in ("sensitivity", "specificity", "precision", "f1")
            }
            for name, scores in result.per_class.items()
        ],
        key=artifact_key("figures", *words),
        description=" ".join(
            [f"{plain(about)}, at the reference positions: accuracy {percent(result.accuracy)}%."]
            + [plain(warning) for warning in result.warnings]
        ),
    )
    _publish_report(result.report, store, artifact_key("report", *words), about)


@if_server_answers
def publish_comparison(comparison: Sequence[Comparison], report: str, store: Store) -> None:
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
    _publish_report(report, store, "report-reproduce", "the published methods")


@if_server_answers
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


@if_server_answers
def publish_sweep(sweep: "Sweep", store: Store) -> None:
    rows = [
        [
            report_link(trial.name, trial.report, store),
            percent(trial.figure),
            " to ".join(percent(end, 1) for end in trial.interval),
            "within the noise" if trial.within_noise else "" if place else "leader",
        ]
        for place, trial in enumerate(sweep.trials)
    ]
    table = markdown_table(["settings", "figure, %", "95% over patients", ""], rows)
    text = f"**{plain(sweep.verdict)}**\n\n{table}\n\nThe leader's model: {plain(sweep.best)}"
    method = sweep.best.rpartition("-")[0]
    create_markdown_artifact(text, artifact_key("sweep", method), plain(sweep.measure))
    _publish_report(sweep.report, store, artifact_key("report-sweep", method), "the sweep")


@if_server_answers
def withdraw_reports(models: Sequence[str]) -> None:
    """Turn the links to these models' reports, which have been removed, into a word on that."""
    links = ArtifactFilter.model_validate({"key": {"like_": "report-%"}})
    with get_client(sync_client=True) as client:
        for artifact in client.read_artifacts(
            artifact_filter=links, sort=ArtifactSort.CREATED_DESC
        ):
            for model in (model for model in models if f"/{model}/" in str(artifact.data)):
                text = f"{plain(model)} was pruned, with its report."
                client.update_artifact(artifact.id, ArtifactUpdate(data=text, description=text))


def _publish_report(report: str, store: Store, key: str, about: str) -> None:
    text = f"Report of {plain(about)}"
    publish_link(link_to(report, store), text, key, text)
