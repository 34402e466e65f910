"""The report of one model on one test set."""

import heapq
from collections.abc import Sequence

import numpy as np

from arrhy.base.versions import software_versions
from arrhy.evaluation.metrics import score_confusion
from arrhy.evaluation.results import Result
from arrhy.methods.catalogue import find_method, method_of
from arrhy.records.databases import find_database
from arrhy.records.labels.symbols import DE_CHAZAL, ClassMap
from arrhy.reports.charts import training_curves
from arrhy.reports.pages import render
from arrhy.reports.strips import Strip
from arrhy.store.models import ModelCard

_MOST_RECORDS_SHOWN = 50


def render_evaluation(result: Result, card: ModelCard, mistakes: Sequence[Strip]) -> str:
    method = find_method(method_of(card))
    return _render(
        result, card, mistakes, method.summary, method.targets.class_map, method.paper.citation
    )


def render_other_tool(result: Result) -> str:
    """For a labeller of which arrhy knows nothing but its answers."""
    return _render(result, None, (), "A function that labels beats", DE_CHAZAL, "")


def _render(
    result: Result,
    card: ModelCard | None,
    mistakes: Sequence[Strip],
    summary: str,
    class_map: ClassMap,
    citation: str,
) -> str:
    shown = result.per_record
    if len(shown) > _MOST_RECORDS_SHOWN:
        shown = heapq.nsmallest(
            _MOST_RECORDS_SHOWN,
            shown,
            key=lambda r: np.trace(r.confusion) / max(np.sum(r.confusion), 1),
        )
    records = [(each, score_confusion(np.array(each.confusion), result.classes)) for each in shown]
    databases = {entry.database for entry in (card.train if card else ())} | {
        r.database for r in result.per_record
    }
    return render(
        "evaluation.html",
        result=result,
        card=card,
        summary=summary,
        class_map=class_map,
        citation=citation,
        records=records,
        curves=training_curves(card.history) if card and card.history else None,
        mistakes=mistakes,
        credits=sorted(filter(None, (find_database(name).credit for name in databases))),
        versions=software_versions(),
    )
