"""Closing summaries: for people, or as one JSON object."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from arrhy.reports.numbers import percent

if TYPE_CHECKING:
    from arrhy.evaluation.diagnoses import Diagnoses
    from arrhy.evaluation.end_to_end import EndToEnd
    from arrhy.evaluation.metrics import ClassScores
    from arrhy.evaluation.results import Result
    from arrhy.pipeline.ingest.summary import IngestSummary


_MOST_LISTED = 50


def print_json(content: object) -> None:
    print(json.dumps(content, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> None:
    """Aligned plain text that no terminal width cuts."""
    lines = [[printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def printable(text: object) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else "?" for c in str(text))


def warn(message: str) -> None:
    print(printable(message), file=sys.stderr)


def finish(summary: "IngestSummary", as_json: bool) -> int:
    """Print a summary, and return the exit status that it calls for."""
    results: list[Result] = getattr(summary, "results", [])
    status = report_failures(summary)
    for warning in dict.fromkeys(warning for result in results for warning in result.warnings):
        if warning not in summary.warnings:
            warn(f"WARNING: {warning}")
    if as_json:
        print(summary.model_dump_json(ensure_ascii=True))
    else:
        print(
            f"\nRecords: {summary.processed:,} processed, {summary.skipped:,} already done, "
            + f"{len(summary.without_signals):,} without signals, " * bool(summary.without_signals)
            + f"{len(summary.failed):,} failed; {summary.reference_beats:,} reference beats"
        )
        print(f"Beats:   {summary.beats}")
        for result in results:
            print_result(result)
        for model in [] if results else getattr(summary, "models", []):
            print(f"Model:   {model}")
    return status


def report_failures(summary: "IngestSummary") -> int:
    """List the records that failed or were skipped, and the warnings; return the exit status."""
    for word, records in (("Skipped", summary.without_signals), ("Failed", summary.failed)):
        for each in records[:_MOST_LISTED]:
            warn(f"{word}: {each.database}/{each.record}: {each.reason}")
        if len(records) > _MOST_LISTED:
            warn(f"{word}: {len(records) - _MOST_LISTED:,} more; --json lists them all")
    for warning in summary.warnings:
        warn(f"WARNING: {warning}")
    return 1 if summary.failed else 0


def print_result(result: "Result") -> None:
    print(f"\n{result.method}, {result.protocol} protocol: {result.split}")
    given = {name: value for name, value in result.settings.items() if value not in (None, [])}
    print("Settings: " + printable(", ".join(f"{name} {value}" for name, value in given.items())))
    if result.per_record:
        print("\nAt the reference positions, the model alone:")
        _print_classes(result.per_class)
        print(
            f"Accuracy {percent(result.accuracy)}%, mean class accuracy "
            f"{percent(result.mean_class_accuracy)}%, macro F1 {percent(result.macro_f1)}%"
        )
    if result.diagnoses:
        _print_diagnoses(result.diagnoses)
    if result.by_recording:
        own = result.by_recording.per_class
        print(
            "By recording: "
            + ", ".join(f"{n} F1 {percent(s.f1)}%" for n, s in own.items() if s.support)
        )
    if result.end_to_end:
        _print_end_to_end(result.end_to_end)
    is_pooled = result.model.rpartition("-")[0].endswith("-folds")
    folds = (
        sorted({r.fold for r in result.end_to_end.per_record})
        if is_pooled and result.end_to_end
        else []
    )
    print(f"\nModel:   {', '.join(folds) or result.model}\nReport:  {result.report}")


def _print_classes(scores: Mapping[str, "ClassScores"]) -> None:
    print_table(
        ["class", "sensitivity", "precision", "F1", "support"],
        [
            [name, percent(s.sensitivity), percent(s.precision), percent(s.f1), f"{s.support:,}"]
            for name, s in scores.items()
        ],
    )


def _print_diagnoses(found: "Diagnoses") -> None:
    print("\nPer cent, with 95% intervals over patients:")
    print_table(
        ["class", "AUROC", "average precision", "F1", "strips"],
        [
            [
                name,
                *(
                    with_interval(getattr(own, figure), own.intervals.get(figure))
                    for figure in ("auroc", "average_precision", "f1")
                ),
                f"{own.support:,}",
            ]
            for name, own in [*found.per_class.items(), ("mean", found.macro)]
        ],
    )


def with_interval(value: float | None, interval: Sequence[float] | None) -> str:
    bounds = " to ".join(percent(bound, 1) for bound in interval or ())
    return percent(value) + (f" ({bounds})" if bounds else "")


def _print_end_to_end(figures: "EndToEnd") -> None:
    print("\nEnd to end, as annotate labels:")
    if any(scores.support for scores in figures.per_class.values()):
        _print_classes(figures.per_class)
    if (found := figures.detection).beats:
        print(
            f"Any beat: sensitivity {percent(found.sensitivity)}%, "
            f"precision {percent(found.precision)}%"
        )
    rows = [
        [
            kind,
            *(percent(r, 1) for r in (s.sensitivity, s.specificity, s.precision)),
            percent(s.episode_sensitivity, 1),
            f"{s.episodes:,}",
            f"{s.false_a_day or 0:.1f}",
        ]
        for kind, s in (figures.rhythms | figures.episodes).items()
        if s.episodes or s.false_a_day
    ]
    if rows:
        by_duration = ["sensitivity", "specificity", "precision"]
        print_table(["by duration", *by_duration, "episodes found", "of", "false a day"], rows)
    if figures.waves:
        _print_classes(figures.waves)
    for name, own in figures.wave_intervals.items():
        print(
            f"{name.removesuffix('_ms').upper()} within {own.limit_ms:g} ms: "
            f"{percent(own.within_limit, 1)}% of {own.records:,} records"
        )
    for label, scores in figures.by_label.items():
        if scores.f1 is not None:
            print(f"Recordings labelled {label}: F1 {percent(scores.f1)}% of {scores.recordings:,}")
