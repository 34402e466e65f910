"""The report of one model on one test set."""

import heapq
from collections.abc import Sequence

import numpy as np

from arrhy.base.versions import software_versions
from arrhy.evaluation.metrics import score_confusion
from arrhy.evaluation.results import Result
from arrhy.methods.catalogue import find_method, method_of
from arrhy.records.databases import find_database
from arrhy.reports.charts import training_curves
from arrhy.reports.pages import render
from arrhy.reports.strips import Strip
from arrhy.store.models import ModelCard

_MOST_RECORDS_SHOWN = 50


def render_evaluation(result: Result, card: ModelCard, mistakes: Sequence[Strip]) -> str:
    shown = result.per_record
    if len(shown) > _MOST_RECORDS_SHOWN:
        shown = heapq.nsmallest(
            _MOST_RECORDS_SHOWN, shown, key=lambda r: np.trace(r.confusion) / np.sum(r.confusion)
        )
    records = [(each, score_confusion(np.array(each.confusion), result.classes)) for each in shown]
    databases = {entry.database for entry in card.train} | {r.database for r in result.per_record}
    return render(
        "evaluation.html",
        result=result,
        card=card,
        method=find_method(method_of(card)),
        records=records,
        curves=training_curves(card.history) if card.history else None,
        mistakes=mistakes,
        credits=sorted(filter(None, (find_database(name).credit for name in databases))),
        versions=software_versions(),
    )
