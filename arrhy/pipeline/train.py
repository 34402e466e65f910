"""Training one method on ingested records, and saving the model."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pkgutil import resolve_name

import numpy as np
from threadpoolctl import threadpool_limits

from arrhy.base.arrays import NO_CLASS
from arrhy.base.digests import key_of
from arrhy.base.errors import InputError
from arrhy.base.figures import Baseline
from arrhy.base.progress import Progress, silent
from arrhy.base.versions import software_versions
from arrhy.methods.catalogue import find_method
from arrhy.methods.method import Method
from arrhy.pipeline.corpus import rows_of
from arrhy.pipeline.keys import training_logic
from arrhy.pipeline.outputs import method_output, store_of
from arrhy.pipeline.patient_splits import Sides, split_by_patient
from arrhy.pipeline.protocols import Split, make_split
from arrhy.pipeline.settings import Settings
from arrhy.records.databases import RecordId, find_database, patient_of
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard, has_model, load_card, save_model
from arrhy.store.rows import Rows
from arrhy.training.learner import Fitted, Hardware, Training

#: The settings that change a method's table, and all those that can change a model's weights.
INGEST_SETTINGS = {"lead", "detector", "noise_db"}
TRAINING_SETTINGS = INGEST_SETTINGS | {"protocol", "epochs", "seed", "devices", "precision"}


@dataclass(frozen=True)
class TrainingPlan:
    """A split, and the name of the model that it will give."""

    model_id: str
    method: Method
    split: Split
    settings: Settings
    noise: list[Entry]

    @property
    def checkpoints(self) -> str:
        return f"checkpoints/{self.model_id}"

    def require_test_side(self) -> None:
        """Refuse, before training, a split that could not be evaluated."""
        if not len(self.split.test):
            raise InputError(
                "There are no test beats: testing on new patients needs at least two patients. "
                "Add records, or use --protocol paper."
            )


def refuse_impossible_split(records: Sequence[RecordId], settings: Settings) -> None:
    """Refuse, from names alone and before any download, a split by patient that cannot work."""
    if settings.protocol == "paper":
        return
    unread = [
        Entry(**record._asdict(), patient=patient_of(record), fs=0, n_samples=0, files={})
        for record in records
    ]
    split_by_patient(unread, settings.seed, settings.train_records, settings.test_records)


def plan_training(
    entries: Sequence[Entry], method_name: str, settings: Settings, sides: Sides | None = None
) -> TrainingPlan:
    """The same records, settings and code always give the same model name.

    `sides` takes the place of the protocol's own choice of patients.
    """
    method = find_method(method_name)
    split = make_split(rows_of(entries, method_name, settings), method, settings, sides)
    records = [
        [(str(entry.id), entry.checksum) for entry in rows.records]
        for rows in (split.train, split.validation, split.test)
    ]
    table = method_output(settings, method_name).table.name
    noise = sorted(
        (e for e in entries if e.record in find_database(e.database).noise_records),
        key=lambda e: e.id,
    )
    noise = [entry for entry in noise if not split.test.of_records([entry]).any()]
    key = key_of(
        table,
        records,
        [entry.checksum for entry in noise],
        settings.model_dump(include=TRAINING_SETTINGS - INGEST_SETTINGS),
        training_logic(method),
    )
    return TrainingPlan(f"{method_name}-{key}", method, split, settings, noise)


def train_model(plan: TrainingPlan, progress: Progress = silent) -> ModelCard:
    """Train and save the planned model, unless the store already has it."""
    store, split, method = store_of(plan.settings), plan.split, plan.method
    if has_model(store, plan.model_id):
        return load_card(store, plan.model_id)
    fitted, baselines, train_seconds = fit_model(plan, progress)
    side = {entry.id: entry for entry in split.train.records + split.validation.records}
    counts = np.bincount(split.train.label, minlength=len(method.classes)).tolist()
    card = ModelCard(
        id=plan.model_id,
        method=method.name,
        method_version=method.version,
        classes=list(method.classes),
        protocol=plan.settings.protocol,
        split=split.description,
        mixes_patients=split.mixes_patients,
        train=[side[record] for record in sorted(side)],
        validation_records=[str(entry.id) for entry in split.validation.records],
        test=split.test.records,
        train_beats=dict(zip(method.classes, counts, strict=True)),
        settings=plan.settings.model_dump(include=TRAINING_SETTINGS),
        versions=software_versions(),
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        train_seconds=train_seconds,
        history=fitted.history,
        facts=fitted.facts,
        baselines=baselines,
    )
    held_out = {
        str(entry.id): split.test.sample[split.test.of_records([entry])]
        for entry in (card.test if split.mixes_patients else [])
    }
    save_model(store, card, fitted.weights, held_out)
    store.remove(plan.checkpoints)
    return load_card(store, plan.model_id)


def fit_model(plan: TrainingPlan, progress: Progress) -> tuple[Fitted, list[Baseline], float]:
    """The weights, the paper's baselines on the same split, and the seconds of training."""
    split, method = plan.split, plan.method
    learner, settings = method.learner(), plan.settings
    started = time.perf_counter()
    train, validation = (_as_learnt(rows, plan) for rows in (split.train, split.validation))
    training = Training(
        train,
        validation,
        n_classes=len(method.classes),
        seed=settings.seed,
        epochs=settings.epochs,
        hardware=Hardware(settings.accelerator, settings.devices, settings.precision),
        checkpoints=plan.checkpoints,
        feature_extractor=method.feature_extractor,
        leads=settings.lead,
        noise=plan.noise,
        progress=progress,
    )
    # The matrices here are small: BLAS threads gain little, and on a busy machine cost tenfold.
    with threadpool_limits(1, user_api="blas"):
        fitted = learner.fit(training)
        train_seconds = round(time.perf_counter() - started, 2)
        # The model is final before any test beat is read.
        baselines = []
        if method.paper.baselines and len(split.test):
            baselines = list(
                resolve_name(method.paper.baselines)(training, split.test, fitted.weights)
            )
    return fitted, baselines, train_seconds


def _as_learnt(rows: Rows, plan: TrainingPlan) -> Rows:
    """For a method that learns at its detections: those in the stretches that `rows` cover."""
    method = plan.method
    if not method.false_beat_class:
        return rows
    side = {entry.id: entry for entry in plan.split.train.records + plan.split.validation.records}
    found = rows_of(list(side.values()), method.name, plan.settings, detected=True)
    spans = {}
    for number in np.unique(rows.record):
        own = rows.sample[rows.record == number]
        spans[rows.entries[number].id] = own.min(), own.max()
    first, last = np.array([spans.get(entry.id, (0, -1)) for entry in found.entries]).T
    found = found.take((found.sample >= first[found.record]) & (found.sample <= last[found.record]))
    false_beat = method.classes.index(method.false_beat_class)
    return found.relabelled(np.where(found.label == NO_CLASS, false_beat, found.label))
