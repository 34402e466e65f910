"""Training one method on ingested records, and saving the model."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pkgutil import resolve_name

import numpy as np
from threadpoolctl import threadpool_limits

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError
from arrhy.base.figures import Baseline
from arrhy.base.progress import Progress, silent
from arrhy.base.versions import software_versions
from arrhy.methods.catalogue import find_method
from arrhy.methods.method import Method
from arrhy.pipeline.caveats import unlabelled_databases
from arrhy.pipeline.corpus import rows_of
from arrhy.pipeline.keys import key_of_records, training_logic
from arrhy.pipeline.outputs import method_output, store_of
from arrhy.pipeline.patient_splits import Sides, split_by_patient
from arrhy.pipeline.plan import Plan
from arrhy.pipeline.protocols import Split, make_split
from arrhy.pipeline.settings import Settings
from arrhy.records.databases import find_database
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard, has_model, load_card, save_model
from arrhy.store.patients import named, published_test, same_patients, without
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
    #: Records of noise alone, records of annotations alone, and those whose labels are no class.
    noise: list[Entry]
    timings: list[Entry]
    unclassified: list[Entry]
    warnings: list[str]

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


def refuse_impossible_split(plan: Plan, settings: Settings) -> None:
    """Refuse, from names alone and before any download, a split by patient that cannot work."""
    if settings.protocol == "paper" or not plan.jobs:
        return
    unread = [
        Entry(*job.record, job.patient.name, 0, 0, (), checksum="", signal_checksum=str(job.record))
        for job in plan.jobs
    ]
    split_by_patient(
        unread + plan.done, settings.seed, settings.train_records, settings.test_records
    )


def plan_training(
    entries: Sequence[Entry], method_name: str, settings: Settings, sides: Sides | None = None
) -> TrainingPlan:
    """The same records, settings and code always give the same model name.

    `sides` takes the place of the protocol's own choice of patients.
    """
    method = find_method(method_name)
    rows = rows_of([entry for entry in entries if not entry.no_signal], method_name, settings)
    split = make_split(rows, method, settings, sides)
    noise = [e for e in rows.entries if e.record in find_database(e.database).noise_records]
    noise = without(noise, split.test.records)
    others = _other_records(entries, rows, split, settings, noise) if method.allowed_outputs else []
    timings, unclassified = ([e for e in others if bool(e.no_signal) == b] for b in (True, False))
    key = key_of(
        method_output(settings, method_name).table.name,
        [key_of_records(side.records) for side in (split.train, split.validation, split.test)],
        key_of_records(noise + others),
        settings.model_dump(include=TRAINING_SETTINGS - INGEST_SETTINGS),
        training_logic(method),
    )
    warnings = list(unlabelled_databases(rows, method_name))
    return TrainingPlan(
        f"{method.name}-{key}", method, split, settings, noise, timings, unclassified, warnings
    )


def _other_records(
    entries: Sequence[Entry], rows: Rows, split: Split, settings: Settings, noise: list[Entry]
) -> list[Entry]:
    """The records with no row in any class, which may still train; but none of a test patient."""
    others = without(entries, rows.labelled().records + noise)
    others = named(others, settings.train_records) if settings.train_records else others
    tested = split.test.records + named(entries, settings.test_records)
    return without(others, same_patients(others, tested) + published_test(others))


def train_model(plan: TrainingPlan, progress: Progress = silent) -> ModelCard:
    """Train and save the planned model, unless the store already has it."""
    store, split, method = store_of(plan.settings), plan.split, plan.method
    if has_model(store, plan.model_id):
        return load_card(store, plan.model_id)
    fitted, baselines, train_seconds = fit_model(plan, progress)
    used = split.train.records + split.validation.records + plan.unclassified + plan.timings
    side = {entry.id: entry for entry in used}
    counts = split.train.class_counts().sum(axis=0).tolist()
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
        folds=fitted.folds,
        warnings=plan.warnings,
    )
    held_out = defaultdict(list)
    for block in split.test.blocks([]) if split.mixes_patients else ():
        held_out[str(block.entry.id)].append(block.samples[block.offsets])
    samples = {record: np.concatenate(parts) for record, parts in held_out.items()}
    is_first = save_model(store, card, fitted.weights, samples)
    store.remove(plan.checkpoints)
    return card if is_first else load_card(store, plan.model_id)


def fit_model(plan: TrainingPlan, progress: Progress) -> tuple[Fitted, list[Baseline], float]:
    """The weights, the paper's baselines on the same split, and the seconds of training."""
    split, method = plan.split, plan.method
    learner, settings = method.learner(), plan.settings
    started = time.perf_counter()
    train, validation = _as_learnt(plan)
    training = Training(
        train,
        validation,
        n_classes=len(method.classes),
        seed=settings.seed,
        epochs=settings.epochs,
        hardware=Hardware(
            settings.accelerator, settings.devices, settings.precision, settings.loader_workers
        ),
        checkpoints=plan.checkpoints,
        make_rows=method.training_rows,
        leads=settings.lead,
        noise=plan.noise,
        timings=plan.timings,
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


def _as_learnt(plan: TrainingPlan) -> tuple[Rows, Rows]:
    """The training and validation rows. A method with `allowed_outputs` learns from all rows of
    its records, and from a beat method's detections in place of the reference peaks."""
    train, validation, method = plan.split.train, plan.split.validation, plan.method
    if not method.allowed_outputs:
        return train, validation
    own = without(train.records, validation.records) + plan.unclassified
    rows = rows_of(own + validation.records, method.name, plan.settings, not method.label_windows)
    return rows.of_records(own), rows.of_records(validation.records)
