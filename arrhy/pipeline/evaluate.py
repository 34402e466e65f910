"""Scoring a saved model on ingested records, and writing its report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arrhy.base.arrays import NO_CLASS, Floats
from arrhy.base.digests import key_of
from arrhy.base.errors import InputError, abridge
from arrhy.base.progress import Progress, silent
from arrhy.evaluation.bootstrap import bootstrap_intervals
from arrhy.evaluation.end_to_end import EndToEnd, score_end_to_end
from arrhy.evaluation.metrics import Scores, confusion_of, score_confusion
from arrhy.evaluation.results import RecordScores, Result
from arrhy.methods.catalogue import find_method
from arrhy.methods.saved import Model
from arrhy.pipeline.caveats import (
    caveats,
    changed_settings,
    incomplete_splits,
    ingest_settings,
    outside_standard_test,
)
from arrhy.pipeline.corpus import rows_of
from arrhy.pipeline.keys import evaluation_logic
from arrhy.pipeline.outputs import method_output, store_of
from arrhy.pipeline.settings import Settings
from arrhy.records.databases import find_database
from arrhy.records.labels.annotations import Annotations
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.models import ModelCard, has_model, load_held_out, save_figures
from arrhy.store.patients import named, patients_of, same_patients
from arrhy.store.raw import load_reference
from arrhy.store.rows import Rows


@dataclass(frozen=True)
class EvaluationPlan:
    """The records to score a model on, and the folder of its report."""

    card: ModelCard
    entries: list[Entry]
    settings: Settings
    folder: str
    #: The store that holds the model, where it is not the one in the settings.
    home: Store | None = None

    def stored_result(self) -> Result | None:
        """The result of this very evaluation, if it has been done."""
        store, path = store_of(self.settings), f"{self.folder}/metrics.json"
        if not store.exists(path):
            return None
        return Result.model_validate(store.read_json(path) | {"report": self.report_url})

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
        method=[card.method],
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
        tested = {entry.id for entry in card.test}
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
        entries = [
            entry
            for entry in entries
            if entry.id in tested
            or (entry.database not in split_databases and not outside_standard_test(entry))
        ] or entries
    entries = sorted(entries, key=lambda entry: entry.id)
    table = method_output(settings, card.method).table.name
    key = key_of(
        [(str(entry.id), entry.checksum) for entry in entries],
        table,
        evaluation_logic(find_method(card.method)),
    )
    databases = "+".join(dict.fromkeys(entry.database for entry in entries))
    return EvaluationPlan(card, entries, settings, f"reports/{card.id}/{databases}-{key[:8]}")


def evaluate_model(model: Model, plan: EvaluationPlan, progress: Progress = silent) -> Result:
    """Score the model, and write metrics.json and report.html to the store."""
    from arrhy.reports.evaluation import render_evaluation
    from arrhy.reports.mistakes import typical_mistakes

    if result := plan.stored_result():
        return result
    store = store_of(plan.settings)
    rows = scored_rows(model.card, plan.entries, plan.settings)
    probabilities = predict_rows(model, rows, progress)
    result = _result(model, plan, rows, probabilities)
    mistakes = typical_mistakes(rows, probabilities, model.card.classes, plan.settings.lead)
    page = render_evaluation(result, model.card, mistakes)
    store.write(f"{plan.folder}/report.html", page.encode())
    if (
        result.split == model.card.split
        and plan.has_own_settings
        and has_model(store, model.card.id)
    ):
        save_figures(
            store,
            model.card.id,
            result.model_dump(include={*Scores.model_fields, "test_ids", "settings"}),
        )
    store.write_json(f"{plan.folder}/metrics.json", result.model_dump())
    return result


def scored_rows(card: ModelCard, entries: Sequence[Entry], settings: Settings) -> Rows:
    """The reference beats in the model's classes; of a mixed split's records, the held-out ones."""
    rows = rows_of(entries, card.method, settings)
    keep = rows.label != NO_CLASS
    if card.mixes_patients:
        held_out = load_held_out(rows.store, card.id)
        for number, entry in enumerate(rows.entries):
            if str(entry.id) in held_out:
                keep &= (rows.record != number) | np.isin(rows.sample, held_out[str(entry.id)])
    if not keep.any():
        raise InputError(
            f"There are no test beats: {abridge(str(entry.id) for entry in entries) or 'no records'}"
            f" hold no reference labels in the classes {' '.join(card.classes)}."
        )
    return rows.take(keep)


def predict_rows(model: Model, rows: Rows, progress: Progress = silent) -> Floats:
    """Each row's probability of each class."""
    probabilities = np.empty((len(rows), len(model.card.classes)), np.float32)
    for block in rows.blocks(model.method.learner().columns):
        if model.method.reads_neighbours:
            probabilities[block.positions] = model.predict(block.features)[block.offsets]
        else:
            probabilities[block.positions] = model.predict(block.selected())
        progress(
            int(block.positions[-1]) + 1,
            len(rows),
            "windows" if model.method.label_windows else "beats",
        )
    return probabilities


def end_to_end(model: Model, entries: Sequence[Entry], settings: Settings) -> EndToEnd:
    """Label every detection in the records, and compare with the reference beat by beat."""
    rows = rows_of(entries, model.card.method, settings, detected=True)
    labels = np.array(model.card.classes)[predict_rows(model, rows).argmax(axis=1)]
    records = [
        (
            entry.fs,
            entry.n_samples,
            load_reference(rows.store, entry),
            Annotations.of_beats(rows.sample[own], labels[own]),
        )
        for number, entry in enumerate(rows.entries)
        for own in [rows.record == number]
    ]
    return score_end_to_end(records, method_output(settings, model.card.method).detector)


def _result(model: Model, plan: EvaluationPlan, rows: Rows, probabilities: Floats) -> Result:
    card, size = model.card, len(model.card.classes)
    predicted, tested = probabilities.argmax(axis=1), rows.records
    confusions = np.zeros((len(rows.entries), size, size), np.int64)
    np.add.at(confusions, (rows.record, rows.label, predicted), 1)
    seen = same_patients(tested, card.train)
    warnings, notes = caveats(card, tested, seen)
    warnings += [*changed_settings(card, plan.used), *incomplete_splits(card, tested)]
    own_split = {(e.id, e.checksum) for e in tested} == {(e.id, e.checksum) for e in card.test}
    return Result(
        **dict(score_confusion(confusion_of(rows.label, predicted, size), card.classes)),
        method=card.method,
        protocol=card.protocol,
        split=card.split if own_split else f"tested on other records than its own ({card.split})",
        model=card.id,
        settings=plan.used,
        report=plan.report_url,
        class_map=model.method.class_map.name,
        train_records=[entry.record for entry in card.train],
        test_records=[entry.record for entry in tested],
        train_ids=[str(entry.id) for entry in card.train],
        test_ids=[str(entry.id) for entry in tested],
        seen_in_training=[str(entry.id) for entry in seen],
        warnings=warnings,
        notes=notes,
        per_record=[
            RecordScores(
                database=e.database, record=e.record, patient=e.patient, confusion=c.tolist()
            )
            for e, c in zip(rows.entries, confusions, strict=True)
            if c.any()
        ],
        train_seconds=card.train_seconds,
        intervals=bootstrap_intervals(
            confusions[np.unique(rows.record)], patients_of(tested), card.classes
        ),
        end_to_end=end_to_end(model, tested, plan.settings)
        if model.method.class_map.is_aami
        else None,
        baselines=card.baselines if own_split and plan.has_own_settings else [],
    )
