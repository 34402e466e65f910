"""What came of each recording, and the one table that lists them all.

The table is also how a stopped run goes on: it is rewritten as the run proceeds.
"""

import csv
import io
import json
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from arrhy.base.arrays import Array
from arrhy.base.text import decode_text
from arrhy.holter.findings.tables import CLASSES, INTERVALS, KINDS, Findings
from arrhy.holter.findings.variability import FIGURES, variability
from arrhy.records.labels.rhythms import RHYTHM_KINDS
from arrhy.store.files import Store

TABLE_NAME = "arrhy-summary.csv"
COLUMNS = (
    "name", "record", "duration_s", "readable_share", "leads", "fs", "beats",
    *(f"{label}_beats" for label in CLASSES),
    "S_burden", "V_burden", "AF_burden",
    *(f"{kind}_episodes" for kind in KINDS),
    "warnings", "failure", "report", "model", "key",
    *INTERVALS, *FIGURES, *(f"{kind}_s" for kind in RHYTHM_KINDS), "diagnoses",
)  # fmt: skip
REVIEWED = "A person has reviewed its labels."
_WRITE_EVERY_S = 1.0
_BETWEEN = " | "
_DIGITS = {
    **dict.fromkeys(["duration_s", *(f"{kind}_s" for kind in RHYTHM_KINDS)], ".3f"),
    **dict.fromkeys(["readable_share", "AF_burden"], ".4f"),
    **dict.fromkeys(["S_burden", "V_burden"], ".5f"),
}
#: A spreadsheet would run such text as a formula, or turn it into a number or a date.
_UNSAFE = re.compile(r"[\s'=+\-@\uff1d\uff0b\uff0d\uff20]|0\d+$|\d{12,}$|\d+[-/eE][\d/-]+$")


class Annotated(BaseModel, frozen=True):
    """One recording that was labelled: counts by class and by kind, and its page if it has one."""

    record: str
    name: str
    duration_s: float
    fs: float
    leads: list[str]
    warnings: list[str]
    readable_share: float
    #: The share of the readable time that is in atrial fibrillation.
    af_burden: float
    beats: dict[str, int]
    episodes: dict[str, int]
    report: str | None
    #: The seconds in each rhythm. A figure that cannot be measured, or is withheld, is None.
    rhythms: dict[str, float]
    intervals: dict[str, float | None]
    variability: dict[str, float | None]
    diagnoses: dict[str, float] = {}
    #: Whether these are the figures of an earlier run.
    skipped: bool = False


class Labelled(NamedTuple):
    """One recording's rows for the Parquet data sets."""

    summary: Annotated
    start: datetime | None
    #: Its beats, episodes and rhythms.
    tables: dict[str, Array]


class NotAnnotated(BaseModel, frozen=True):
    record: str
    reason: str


def outcome_of(record: str, name: str, findings: Findings, pages: Store | None) -> Annotated:
    """`pages` is the folder that has its page, if one does."""
    duration_s = findings.recording.duration_s if findings.recording else np.nan
    lost_s, af_s = (np.diff(findings.spans(k)).sum() / findings.fs for k in ("unreadable", "AF"))
    hrv = variability(findings)
    return Annotated(
        record=record,
        name=name,
        duration_s=duration_s,
        fs=findings.fs,
        leads=list(findings.leads),
        warnings=list(findings.warnings),
        readable_share=round(1 - lost_s / duration_s, 4),
        af_burden=round(af_s / max(duration_s - lost_s, 1e-9), 4),
        beats={label: int((findings.beats["label"] == label).sum()) for label in CLASSES},
        episodes={kind: int((findings.episodes["kind"] == kind).sum()) for kind in KINDS},
        report=pages.url_of(f"{name}.html") if pages else None,
        rhythms={
            k: round(np.diff(findings.rhythm_spans(k)).sum() / findings.fs, 3) for k in RHYTHM_KINDS
        },
        intervals=findings.intervals,
        diagnoses=findings.diagnoses,
        variability={n: (value := getattr(hrv, n, None)) and round(value, 4) for n in FIGURES},
    )


def record_review(out: Store, name: str, findings: Findings) -> None:
    """Put a finished review's figures in the recording's row, if the folder has a table."""
    table = CohortTable(out, findings.model)
    if row := table.row(name):
        findings = replace(findings, warnings=(*findings.warnings, REVIEWED))
        table.add(name, row["key"], outcome_of(row["record"], name, findings, out))


class CohortTable:
    """A row for each name of outputs in a folder, those of earlier commands included."""

    def __init__(self, out: Store, model: str) -> None:
        self._out, self._model, self._due = out, model, 0.0
        self._rows = {row["name"]: row for row in _read(out)}

    def row(self, name: str) -> Mapping[str, str] | None:
        return self._rows.get(name)

    def records(self) -> dict[str, str]:
        """By name: where its recording was."""
        return {name: row["record"] for name, row in self._rows.items()}

    def done(self, name: str, key: str) -> Annotated | None:
        """An earlier outcome, if it was reached from the same file in the same way."""
        row = self._rows.get(name)
        with suppress(ValueError, KeyError):  # a spreadsheet may have saved the table since
            if row and row["key"] == key and not row["failure"]:
                return _from_row(row)
        return None

    def add(self, name: str, key: str, outcome: Annotated | NotAnnotated) -> None:
        self._rows[name] = _to_row(outcome) | {"name": name, "model": self._model, "key": key}
        if (started := time.monotonic()) > self._due:
            self.write()
            # However long the table grows, writing it takes a small share of the time.
            self._due = started + max(_WRITE_EVERY_S, 30 * (time.monotonic() - started))

    def write(self) -> None:
        text = io.StringIO()
        writer = csv.DictWriter(text, COLUMNS, extrasaction="ignore")
        writer.writeheader()
        for _, row in sorted(self._rows.items()):
            writer.writerow({k: "'" * bool(_UNSAFE.match(v)) + v for k, v in row.items()})
        # The mark tells Excel that it is UTF-8.
        self._out.write(TABLE_NAME, text.getvalue().encode("utf-8-sig", "replace"))


def _read(out: Store) -> Iterator[dict[str, str]]:
    text = decode_text(out.read(TABLE_NAME)) if out.exists(TABLE_NAME) else ""
    with suppress(csv.Error):
        for row in csv.DictReader(io.StringIO(text), restval=""):
            if row.get("name"):
                yield {column: row.get(column, "").removeprefix("'") for column in COLUMNS}


def figures_of(outcome: Annotated) -> dict[str, Any]:
    """The columns that the summary table and the data set `recordings/` share."""
    beats = sum(outcome.beats.values())
    return {
        "duration_s": outcome.duration_s,
        "readable_share": outcome.readable_share,
        "leads": outcome.leads,
        "fs": outcome.fs,
        "beats": beats,
        **{f"{label}_beats": count for label, count in outcome.beats.items()},
        **{f"{label}_burden": outcome.beats[label] / beats for label in "SV" if beats},
        "AF_burden": outcome.af_burden,
        **{f"{kind}_episodes": count for kind, count in outcome.episodes.items()},
        "warnings": outcome.warnings,
        **{f"{kind}_s": seconds for kind, seconds in outcome.rhythms.items()},
        **outcome.intervals,
        **outcome.variability,
    }


def from_figures(row: Mapping[str, Any]) -> Annotated:
    """The reverse, from numbers or from their text, with `record`, `name` and `report`."""
    return Annotated(
        **{name: row[name] for name in ("record", "name", "report", "leads", "warnings")},
        **{name: row[name] for name in ("duration_s", "fs", "readable_share")},
        af_burden=row["AF_burden"],
        beats={label: row[f"{label}_beats"] for label in CLASSES},
        episodes={kind: row[f"{kind}_episodes"] for kind in KINDS},
        rhythms={kind: row[f"{kind}_s"] for kind in RHYTHM_KINDS},
        intervals={name: row[name] for name in INTERVALS},
        variability={name: row[name] for name in FIGURES},
        diagnoses=dict(row["diagnoses"] or {}),
        skipped=True,
    )


def _to_row(outcome: Annotated | NotAnnotated) -> dict[str, str]:
    if isinstance(outcome, NotAnnotated):
        return {"record": outcome.record, "failure": outcome.reason}
    return {
        "record": outcome.record,
        "report": outcome.report or "",
        "diagnoses": json.dumps(outcome.diagnoses, ensure_ascii=False) if outcome.diagnoses else "",
    } | {
        name: _BETWEEN.join(value)
        if isinstance(value, list)
        else format(value, _DIGITS.get(name, ".10g"))
        for name, value in figures_of(outcome).items()
        if value is not None
    }


def _from_row(row: Mapping[str, str]) -> Annotated:
    lists = {name: list(filter(None, row[name].split(_BETWEEN))) for name in ("leads", "warnings")}
    return from_figures(
        {name: text or None for name, text in row.items()}
        | lists
        | {"diagnoses": json.loads(row["diagnoses"] or "{}")}
    )
