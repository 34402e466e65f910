"""Scoring a planned evaluation, pack by pack, and writing its result and its report."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from arrhy.base.arrays import Array
from arrhy.base.errors import InputError, abridge
from arrhy.evaluation.bootstrap import bootstrap_intervals
from arrhy.evaluation.end_to_end import (
    EndToEnd,
    Tally,
    counts_of_record,
    score_end_to_end,
    scoring_start_s,
)
from arrhy.evaluation.metrics import score_confusion, score_recordings
from arrhy.evaluation.results import RecordScores, Result
from arrhy.methods.catalogue import find_method, method_of
from arrhy.methods.loading.champions import locate_model
from arrhy.methods.loading.saved import check_features
from arrhy.pipeline.evaluate.caveats import (
    caveats,
    changed_settings,
    incomplete_splits,
    records_left_out,
    seen_by_other_models,
)
from arrhy.pipeline.evaluate.packs import Pack, PackScores, pack_records, score_pack
from arrhy.pipeline.evaluate.plan import EvaluationPlan
from arrhy.pipeline.evaluate.strips import StripPack, StripScoring
from arrhy.pipeline.ingest.summary import unlabelled_databases
from arrhy.pipeline.stored_rows import rows_of
from arrhy.records.databases import RecordId
from arrhy.reports.mistakes import Mistake, draw_mistakes
from arrhy.store.entries import Entry
from arrhy.store.models import load_held_out
from arrhy.store.patients import patients_of
from arrhy.store.rows import Rows

_OUT_OF_FOLD = "each training patient, labelled by the one member that never saw them"


class Scoring:
    """An evaluation as packs that any worker can score. Only counts come back from them."""

    def __init__(self, plan: EvaluationPlan, end_to_end: bool = True) -> None:
        check_features(plan.card)
        self.plan, name = plan, method_of(plan.card)
        rows = rows_of(plan.entries, name, plan.settings)
        self._unlabelled = list(unlabelled_databases(rows, find_method(name), is_test=True))
        self._rows = rows.labelled()
        durations_s = (entry.duration_s for entry in plan.entries)
        self._from_s = scoring_start_s(durations_s) if end_to_end else None
        parts = ((part, self._rows.of_records(part.entries)) for part in plan.parts or [plan])
        self._parts = [(part, own, pack_records(part.entries, own)) for part, own in parts]
        self.count = sum(len(records) for _, _, records in self._parts)

    def packs(self) -> Iterator[Pack]:
        for part, rows, records in self._parts:
            yield from _packs(part, rows, records, self._from_s)

    def result(self, scores: Sequence[PackScores]) -> tuple[Result, dict[tuple[int, int], Mistake]]:
        """From the packs' scores, in their order: the result, and a case of each kind of mistake."""
        confusions = {
            r: counts for each in scores for r, counts in each.confusions.items() if counts.any()
        }
        tallies = {
            r: found for each in scores for r, found in each.tallies.items() if found[0].has_truth
        }
        if len(self._rows) and not confusions:
            raise InputError("There are no test beats: the model was trained on all of them.")
        if not confusions and not tallies:
            raise InputError(f"There are no test beats. {' '.join(self._unlabelled)}")
        mistakes: dict[tuple[int, int], Mistake] = {}
        for cell, mistake in (item for each in scores for item in each.mistakes.items()):
            mistakes[cell] = max(mistakes.get(cell, mistake), mistake, key=lambda each: each.cases)
        figures = _end_to_end(self.plan, tallies, self._from_s or 0) if tallies else None
        return _result(self.plan, confusions, figures, self._unlabelled), mistakes

    def write_report(self, scores: Sequence[PackScores]) -> Result:
        """Write metrics.json and report.html to the store."""
        from arrhy.reports.evaluation import render_evaluation

        plan, card, store = self.plan, self.plan.card, self._rows.store
        result, mistakes = self.result(scores)
        strips = draw_mistakes(store, mistakes, result, plan.settings.lead)
        plan.save_result(result, render_evaluation(result, card, strips))
        return result


def scoring_of(plan: EvaluationPlan) -> Scoring | StripScoring:
    return (StripScoring if find_method(method_of(plan.card)).strips else Scoring)(plan)


def score(pack: Pack | StripPack) -> Any:
    """What the pack's scoring takes."""
    return pack.score() if isinstance(pack, StripPack) else score_pack(pack)


def evaluate_model(plan: EvaluationPlan) -> Result:
    """The whole evaluation in this process, unless the store has its result."""
    if result := plan.stored_result():
        return result
    scoring = scoring_of(plan)
    return scoring.write_report([score(pack) for pack in scoring.packs()])


def score_model(plan: EvaluationPlan) -> tuple[Result, dict[tuple[int, int], Mistake]]:
    """The same, with nothing written."""
    scoring = Scoring(plan)
    return scoring.result([score_pack(pack) for pack in scoring.packs()])


def _packs(
    plan: EvaluationPlan, rows: Rows, records: Sequence[Sequence[Entry]], from_s: float | None
) -> Iterator[Pack]:
    card = plan.card
    held_out = load_held_out(*locate_model(rows.store, card.id)) if card.mixes_patients else {}
    # Of a record that was split, only the held-out beats count, even if there are none.
    held_out = {str(e.id): np.empty(0) for e in card.train if card.mixes_patients} | held_out
    for entries, own in zip(records, rows.split(records), strict=True):
        kept = {name: held_out[name] for e in entries if (name := str(e.id)) in held_out}
        yield Pack(plan.settings, {e: plan.members_for(e) for e in entries}, own, from_s, kept)


def _end_to_end(
    plan: EvaluationPlan, tallies: dict[RecordId, tuple[Tally, str]], from_s: float
) -> EndToEnd:
    entries = [entry for entry in plan.entries if entry.id in tallies]
    records = [
        counts_of_record(str(entry.id), patient, tally, refusal, plan.folds[0][entry.id] or "")
        for entry, patient in zip(entries, patients_of(entries), strict=True)
        for tally, refusal in [tallies[entry.id]]
    ]
    models = {model.role: model.card.id for model in plan.models}
    own = [tallies[entry.id][0] for entry in entries]
    return score_end_to_end(own, records, from_s, plan.used["detector"], models)


def _result(
    plan: EvaluationPlan,
    by_record: dict[RecordId, Array],
    end_to_end: EndToEnd | None,
    unlabelled: Sequence[str],
) -> Result:
    card, method = plan.card, find_method(method_of(plan.card))
    with_rows = [entry for entry in plan.entries if entry.id in by_record]
    size = len(card.classes)
    confusions = np.array([by_record[e.id] for e in with_rows], np.int64).reshape(-1, size, size)
    labelled = {record.record for record in end_to_end.per_record} if end_to_end else set()
    tested = [e for e in plan.entries if e.id in by_record or str(e.id) in labelled]
    warnings, notes = _caveats(plan, tested, end_to_end)
    warnings += records_left_out(plan.left_out)
    tested_here = {(e.id, e.checksum) for e in with_rows}
    own_split = tested_here == {(e.id, e.checksum) for e in card.test} and bool(with_rows)
    split = card.split if own_split else f"tested on other records than its own ({card.split})"
    return Result(
        **dict(score_confusion(confusions.sum(axis=0), card.classes)),
        method=card.method,
        protocol=card.protocol,
        split=card.split if plan.parts else _OUT_OF_FOLD if plan.out_of_fold else split,
        model=card.id,
        settings=plan.used,
        report=plan.report_url,
        class_map=method.targets.class_map.name,
        train_records=[entry.record for entry in card.train],
        test_records=[entry.record for entry in tested],
        train_ids=[str(entry.id) for entry in card.train],
        test_ids=[str(entry.id) for entry in tested],
        seen_in_training=[str(entry.id) for entry in plan.seen_by(0, tested)],
        warnings=list(
            dict.fromkeys([*warnings, *(card.warnings if own_split else ()), *unlabelled])
        ),
        notes=notes,
        per_record=[
            RecordScores(entry.database, entry.record, entry.patient, confusion.tolist())
            for entry, confusion in zip(with_rows, confusions, strict=True)
        ],
        train_seconds=card.train_seconds,
        intervals=bootstrap_intervals(confusions, patients_of(with_rows), card.classes),
        end_to_end=end_to_end,
        by_recording=(
            score_recordings(confusions, card.classes)
            if method.targets.of_windows and with_rows
            else None
        ),
        baselines=card.baselines if own_split and plan.has_own_settings else [],
    )


def _caveats(
    plan: EvaluationPlan, tested: Sequence[Entry], end_to_end: EndToEnd | None
) -> tuple[list[str], list[str]]:
    warnings, notes = caveats(plan.models[0].trained_on, tested, plan.seen_by(0, tested))
    warnings += [*changed_settings(plan.card, plan.used)]
    if not plan.out_of_fold:
        warnings += incomplete_splits(plan.card, tested)
    others = {p.role: plan.seen_by(n, tested) for n, p in enumerate(plan.models) if n}
    if end_to_end:
        warnings += seen_by_other_models(others, tested)
        if refused := [record.record for record in end_to_end.per_record if record.refusal]:
            notes.append(
                f"annotate refused {len(refused):,} of the records ({abridge(refused, 6)}). "
                "End to end, they count as unreadable throughout."
            )
    return warnings, notes
