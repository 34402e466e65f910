"""Scoring a saved model on ingested records, and writing its report."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from arrhy.base.arrays import Array
from arrhy.base.digests import key_of
from arrhy.base.errors import InputError
from arrhy.evaluation.bootstrap import bootstrap_intervals
from arrhy.evaluation.end_to_end import EndToEnd, score_end_to_end, scoring_start_s
from arrhy.evaluation.metrics import Scores, score_confusion, score_recordings
from arrhy.evaluation.results import RecordScores, Result
from arrhy.methods.catalogue import find_method, method_of
from arrhy.methods.method import Method
from arrhy.methods.saved import check_features, shipped_store
from arrhy.pipeline.caveats import (
    caveats,
    changed_settings,
    incomplete_splits,
    ingest_settings,
    outside_standard_test,
    unlabelled_databases,
)
from arrhy.pipeline.corpus import rows_of
from arrhy.pipeline.keys import evaluation_logic, key_of_records
from arrhy.pipeline.outputs import method_output, store_of
from arrhy.pipeline.scoring import Pack, PackScores, pack_records, score_pack
from arrhy.pipeline.settings import Settings
from arrhy.records.databases import find_database
from arrhy.reports.mistakes import Mistake, draw_mistakes
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.models import ModelCard, has_model, load_held_out, save_figures
from arrhy.store.patients import as_known_now, is_assumed, named, patients_of, same_patients
from arrhy.store.rows import Rows


@dataclass(frozen=True)
class EvaluationPlan:
    """The records to score a model on, and the folder of its report."""

    card: ModelCard
    entries: list[Entry]
    settings: Settings
    folder: str
    #: The model's training records, with their patients as they are now known.
    trained_on: list[Entry]
    #: The store that holds the model, where it is not the one in the settings.
    home: Store | None = None

    def stored_result(self) -> Result | None:
        """The result of this very evaluation, if it has been done."""
        store, path = store_of(self.settings), f"{self.folder}/metrics.json"
        if not store.exists(path):
            return None
        return store.read_as(path, Result).model_copy(update={"report": self.report_url})

    @property
    def used(self) -> dict[str, Any]:
        """The settings that the result is made with."""
        return ingest_settings(self.card.method, self.settings.model_dump())

    @property
    def has_own_settings(self) -> bool:
        return self.used == ingest_settings(self.card.method, self.card.settings)

    @property
    def report_url(self) -> str:
        return store_of(self.settings).url_of(f"{self.folder}/report.html")


def settings_for(card: ModelCard, settings: Settings) -> Settings:
    """The settings that ingest records for a model: its own detector unless another is given."""
    return settings.but(
        method=[method_of(card)],
        detector=settings.detector or card.settings["detector"],
        lead=settings.lead or card.settings["lead"],
        noise_db=card.settings["noise_db"] if settings.noise_db is None else settings.noise_db,
    )


def plan_evaluation(
    card: ModelCard, entries: Sequence[Entry], settings: Settings, as_given: bool = False
) -> EvaluationPlan:
    """Of a database that the model was split on, take its test side; of any other, every record.

    With `as_given`, take exactly `entries`.
    """
    if settings.test_records:
        entries = named(entries, settings.test_records)
    elif not as_given:
        tested = own = {entry.id for entry in card.test}
        # Gate patients or named records give way to a standard test set that the model never saw.
        spent = {
            e.database
            for e in card.train + card.test
            if e.record in find_database(e.database).standard_test
        }
        tested = {
            r for r in tested if r.database in spent or not find_database(r.database).standard_test
        }
        split_databases = {record.database for record in tested}
        entries = (
            [
                entry
                for entry in entries
                if entry.id in tested
                or (entry.database not in split_databases and not outside_standard_test(entry))
            ]
            or [entry for entry in entries if entry.id in own]
            or entries
        )
    entries = sorted(entries, key=lambda entry: entry.id)
    table = method_output(settings, method_of(card)).table.name
    trained_on = as_known_now(store_of(settings), card.train)
    key = key_of(
        key_of_records(entries),
        key_of_records(trained_on),
        any(map(is_assumed, entries)),
        table,
        evaluation_logic(find_method(method_of(card))),
    )
    databases = "+".join(dict.fromkeys(entry.database for entry in entries))
    return EvaluationPlan(
        card, entries, settings, f"reports/{card.id}/{databases}-{key[:8]}", trained_on
    )


#: Scores packs, here or on a cluster, and gives their scores in the same order.
Scorer = Callable[[Iterable[Pack], int], Iterable[PackScores]]


def score_here(packs: Iterable[Pack], count: int) -> Iterable[PackScores]:
    return map(score_pack, packs)


def evaluate_model(plan: EvaluationPlan, scorer: Scorer = score_here) -> Result:
    """Score the model, and write metrics.json and report.html to the store."""
    from arrhy.reports.evaluation import render_evaluation

    if result := plan.stored_result():
        return result
    card, store = plan.card, store_of(plan.settings)
    result, mistakes = score_model(plan, scorer)
    strips = draw_mistakes(store, mistakes, result, plan.settings.lead)
    store.write(f"{plan.folder}/report.html", render_evaluation(result, card, strips).encode())
    if result.split == card.split and plan.has_own_settings and has_model(store, card.id):
        figures = result.model_dump(include={*Scores.model_fields, "test_ids", "settings"})
        save_figures(store, card.id, figures)
    store.write_json(f"{plan.folder}/metrics.json", result)
    return result


def score_model(
    plan: EvaluationPlan, scorer: Scorer = score_here
) -> tuple[Result, dict[tuple[int, int], Mistake]]:
    """The result, and an example of each kind of mistake. Only counts come back from the packs."""
    card, method = plan.card, find_method(method_of(plan.card))
    check_features(card)
    rows = rows_of(plan.entries, method_of(card), plan.settings)
    unlabelled = list(unlabelled_databases(rows, card.method))
    if not len(rows := rows.labelled()):
        raise InputError(f"There are no test beats. {' '.join(unlabelled)}")
    records, from_s = pack_records(rows), scoring_start_s(e.duration_s for e in rows.records)
    parts = list(scorer(_packs(plan, rows, records, from_s), len(records)))
    by_record = {r: c for part in parts for r, c in zip(part.records, part.confusions, strict=True)}
    tested = [entry for entry in rows.records if by_record[entry.id].any()]
    if not tested:
        raise InputError("There are no test beats: the model was trained on all of them.")
    mistakes: dict[tuple[int, int], Mistake] = {}
    for cell, mistake in (item for part in parts for item in part.mistakes.items()):
        mistakes[cell] = max(mistakes.get(cell, mistake), mistake, key=lambda each: each.cases)
    counts = [part.end_to_end for part in parts if part.end_to_end]
    end_to_end = score_end_to_end(counts, from_s, plan.used["detector"]) if counts else None
    confusions = np.array([by_record[entry.id] for entry in tested], np.int64)
    return _result(plan, method, tested, confusions, end_to_end, unlabelled), mistakes


def _packs(
    plan: EvaluationPlan, rows: Rows, records: Sequence[Sequence[Entry]], from_s: float
) -> Iterator[Pack]:
    card, home = plan.card, plan.home or rows.store
    held_out = load_held_out(home, card.id) if card.mixes_patients else {}
    # Of a record that was split, only the held-out beats count, even if there are none.
    held_out = {str(e.id): np.empty(0) for e in card.train if card.mixes_patients} | held_out
    detections: Iterable[Rows | None] = repeat(None)
    if find_method(method_of(card)).class_map.is_aami:
        detections = rows_of(rows.records, method_of(card), plan.settings, detected=True).split(
            records
        )
    for own, found in zip(rows.split(records), detections, strict=False):
        kept = {name: held_out[name] for e in own.records if (name := str(e.id)) in held_out}
        yield Pack(
            method_of(card),
            card.id,
            None if home == shipped_store() else home,
            own,
            found,
            from_s,
            kept,
        )


def _result(
    plan: EvaluationPlan,
    method: Method,
    tested: Sequence[Entry],
    confusions: Array,
    end_to_end: EndToEnd | None,
    unlabelled: Sequence[str],
) -> Result:
    card = plan.card
    seen = same_patients(tested, plan.trained_on)
    warnings, notes = caveats(plan.trained_on, tested, seen)
    warnings += [*changed_settings(card, plan.used), *incomplete_splits(card, tested)]
    own_split = {(e.id, e.checksum) for e in tested} == {(e.id, e.checksum) for e in card.test}
    return Result(
        **dict(score_confusion(confusions.sum(axis=0), card.classes)),
        method=card.method,
        protocol=card.protocol,
        split=card.split if own_split else f"tested on other records than its own ({card.split})",
        model=card.id,
        settings=plan.used,
        report=plan.report_url,
        class_map=method.class_map.name,
        train_records=[entry.record for entry in card.train],
        test_records=[entry.record for entry in tested],
        train_ids=[str(entry.id) for entry in card.train],
        test_ids=[str(entry.id) for entry in tested],
        seen_in_training=[str(entry.id) for entry in seen],
        warnings=list(dict.fromkeys([*warnings, *card.warnings, *unlabelled])),
        notes=notes,
        per_record=[
            RecordScores(entry.database, entry.record, entry.patient, confusion.tolist())
            for entry, confusion in zip(tested, confusions, strict=True)
        ],
        train_seconds=card.train_seconds,
        intervals=bootstrap_intervals(confusions, patients_of(tested), card.classes),
        end_to_end=end_to_end,
        by_recording=score_recordings(confusions, card.classes) if method.label_windows else None,
        baselines=card.baselines if own_split and plan.has_own_settings else [],
    )
