"""Scoring a saved model on ingested records, and writing its report."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arrhy.base.arrays import Array
from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, abridge
from arrhy.evaluation.bootstrap import bootstrap_intervals
from arrhy.evaluation.end_to_end import (
    EndToEnd,
    counts_of_record,
    score_end_to_end,
    scoring_start_s,
)
from arrhy.evaluation.metrics import Scores, score_confusion, score_recordings
from arrhy.evaluation.results import RecordScores, Result
from arrhy.evaluation.tallies import Tally
from arrhy.methods.catalogue import find_method, method_of
from arrhy.methods.loading.champions import locate_model
from arrhy.methods.loading.saved import check_features
from arrhy.pipeline.corpus import rows_of
from arrhy.pipeline.evaluate.caveats import (
    caveats,
    changed_settings,
    incomplete_splits,
    ingest_settings,
    records_left_out,
    seen_by_other_models,
    unlabelled_databases,
)
from arrhy.pipeline.evaluate.packs import Pack, PackScores, Team, pack_records, score_pack
from arrhy.pipeline.evaluate.roles import Player, players_with
from arrhy.pipeline.evaluate.scored_records import default_test_records
from arrhy.pipeline.ingest.summary import Failure
from arrhy.pipeline.keys import evaluation_key, key_of_records
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import method_output, store_of
from arrhy.records.databases import RecordId
from arrhy.reports.mistakes import Mistake, draw_mistakes
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard, has_model, load_held_out, save_figures
from arrhy.store.patients import is_assumed, named, patients_of
from arrhy.store.rows import Rows

_OUT_OF_FOLD = "each training patient, labelled by the one member that never saw them"


@dataclass(frozen=True)
class EvaluationPlan:
    """The records to score a model on, and the folder of its report."""

    card: ModelCard
    entries: list[Entry]
    settings: Settings
    folder: str
    #: This model first, then those that label with it.
    players: list[Player]
    #: Whether each record goes to the members of the ensembles that never saw its patient.
    out_of_fold: bool = False
    #: For a cross-validation: the plan of each fold's model. `card` then stands for them all.
    parts: Sequence["EvaluationPlan"] = ()
    #: The records that could not be ingested.
    left_out: Sequence[str] = ()

    def without(self, failed: Sequence[Failure]) -> "EvaluationPlan":
        """With a report of its own, which says that these are missing from it."""
        if not (names := sorted(each.name for each in failed)):
            return self
        return replace(self, left_out=names, folder=f"{self.folder}-{key_of(names)[:4]}")

    @cached_property
    def folds(self) -> list[dict[RecordId, str | None]]:
        """For each player, `Player.folds_of` the records. A whole ensemble is in no fold."""
        return [
            {
                entry.id: fold if self.out_of_fold or not fold else None
                for entry, fold in zip(self.entries, player.folds_of(self.entries), strict=True)
            }
            for player in self.players
        ]

    def team_of(self, entry: Entry) -> Team:
        players = zip(self.players, self.folds, strict=True)
        return tuple((player.card.id, folds[entry.id] or "") for player, folds in players)

    def seen_by(self, player: int, entries: Sequence[Entry]) -> list[Entry]:
        """The records whose patient is known to the networks that label them."""
        return [entry for entry in entries if self.folds[player][entry.id] is None]

    def stored_result(self) -> Result | None:
        """The result of this very evaluation, if it has been done."""
        store, path = store_of(self.settings), f"{self.folder}/metrics.json"
        if not store.exists(path):
            return None
        return store.read_as(path, Result).model_copy(update={"report": self.report_url})

    @property
    def used(self) -> dict[str, Any]:
        """The settings that the result is made with."""
        return ingest_settings(method_of(self.card), self.settings.model_dump())

    @property
    def has_own_settings(self) -> bool:
        return self.used == ingest_settings(method_of(self.card), self.card.settings)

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
    card: ModelCard,
    entries: Sequence[Entry],
    settings: Settings,
    as_given: bool = False,
    out_of_fold: bool = False,
) -> EvaluationPlan:
    """With `as_given`, exactly `entries` are scored, unless the settings name test records."""
    players = players_with(card, store_of(settings))
    if settings.test_records:
        entries = named(entries, settings.test_records)
    elif out_of_fold and not as_given:
        entries = _held_out_by_a_member(players, entries)
    elif not as_given:
        entries = default_test_records(card, entries, players[0].trained_on)
    entries = sorted(entries, key=lambda entry: entry.id)
    key = key_of(
        key_of_records(entries),
        [(player.card.id, key_of_records(player.trained_on)) for player in players],
        any(map(is_assumed, entries)),
        method_output(settings, method_of(card)).table.name,
        out_of_fold,
        evaluation_key(),
    )
    databases = "+".join(dict.fromkeys(entry.database for entry in entries))
    folder = f"reports/{card.id}/{databases}-{key[:8]}"
    return EvaluationPlan(card, entries, settings, folder, players, out_of_fold)


def _held_out_by_a_member(players: Sequence[Player], entries: Sequence[Entry]) -> list[Entry]:
    folds = zip(*(player.folds_of(entries) for player in players), strict=True)
    if held_out := [entry for entry, own in zip(entries, folds, strict=True) if any(own)]:
        return held_out
    raise InputError(
        "--out-of-fold scores the patients that an ensemble was trained on, and these databases "
        "have none. Leave it out."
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
    plan: EvaluationPlan, scorer: Scorer = score_here, end_to_end: bool = True
) -> tuple[Result, dict[tuple[int, int], Mistake]]:
    """The result, and an example of each kind of mistake. Only counts come back from the packs."""
    check_features(plan.card)
    name, parts = method_of(plan.card), list[PackScores]()
    rows = rows_of(plan.entries, name, plan.settings)
    unlabelled, rows = (
        list(unlabelled_databases(rows, find_method(name), is_test=True)),
        rows.labelled(),
    )
    from_s = scoring_start_s(entry.duration_s for entry in plan.entries) if end_to_end else None
    for part in plan.parts or [plan]:
        records = pack_records(part.entries, own := rows.of_records(part.entries))
        parts += scorer(_packs(part, own, records, from_s), len(records))
    confusions = {
        r: counts for each in parts for r, counts in each.confusions.items() if counts.any()
    }
    tallies = {
        r: found for each in parts for r, found in each.tallies.items() if found[0].has_truth
    }
    if len(rows) and not confusions:
        raise InputError("There are no test beats: the model was trained on all of them.")
    if not confusions and not tallies:
        raise InputError(f"There are no test beats. {' '.join(unlabelled)}")
    mistakes: dict[tuple[int, int], Mistake] = {}
    for cell, mistake in (item for each in parts for item in each.mistakes.items()):
        mistakes[cell] = max(mistakes.get(cell, mistake), mistake, key=lambda each: each.cases)
    figures = _end_to_end(plan, tallies, from_s or 0) if tallies else None
    return _result(plan, confusions, figures, unlabelled), mistakes


def _packs(
    plan: EvaluationPlan, rows: Rows, records: Sequence[Sequence[Entry]], from_s: float | None
) -> Iterator[Pack]:
    card = plan.card
    held_out = load_held_out(*locate_model(rows.store, card.id)) if card.mixes_patients else {}
    # Of a record that was split, only the held-out beats count, even if there are none.
    held_out = {str(e.id): np.empty(0) for e in card.train if card.mixes_patients} | held_out
    for entries, own in zip(records, rows.split(records), strict=True):
        kept = {name: held_out[name] for e in entries if (name := str(e.id)) in held_out}
        yield Pack(plan.settings, {e: plan.team_of(e) for e in entries}, own, from_s, kept)


def _end_to_end(
    plan: EvaluationPlan, tallies: dict[RecordId, tuple[Tally, str]], from_s: float
) -> EndToEnd:
    entries = [entry for entry in plan.entries if entry.id in tallies]
    records = [
        counts_of_record(str(entry.id), patient, tally, refusal, plan.folds[0][entry.id] or "")
        for entry, patient in zip(entries, patients_of(entries), strict=True)
        for tally, refusal in [tallies[entry.id]]
    ]
    models = {player.role: player.card.id for player in plan.players}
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
    warnings, notes = caveats(plan.players[0].trained_on, tested, plan.seen_by(0, tested))
    warnings += [*changed_settings(plan.card, plan.used)]
    if not plan.out_of_fold:
        warnings += incomplete_splits(plan.card, tested)
    others = {p.role: plan.seen_by(n, tested) for n, p in enumerate(plan.players) if n}
    if end_to_end:
        warnings += seen_by_other_models(others, tested)
        if refused := [record.record for record in end_to_end.per_record if record.refusal]:
            notes.append(
                f"annotate refused {len(refused):,} of the records ({abridge(refused, 6)}). "
                "End to end, they count as unreadable throughout."
            )
    return warnings, notes
