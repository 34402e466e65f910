"""Training one method on ingested records, and saving the model."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pkgutil import resolve_name
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError
from arrhy.base.figures import Baseline
from arrhy.base.progress import Progress, silent
from arrhy.base.versions import software_versions
from arrhy.methods.catalogue import find_method
from arrhy.methods.loading.saved import find_model
from arrhy.methods.method import Method
from arrhy.models.options import network_arguments, options_of, with_options
from arrhy.pipeline.corpus import rows_of
from arrhy.pipeline.evaluate.caveats import unlabelled_databases
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.keys import key_of_records, training_key
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.stage_versions import version_of
from arrhy.pipeline.tables import method_output, store_of
from arrhy.pipeline.train.loggers import Log
from arrhy.pipeline.train.parents import named_parent
from arrhy.pipeline.train.patient_splits import Sides, split_by_patient
from arrhy.pipeline.train.protocols import Split, make_split
from arrhy.records.databases import find_database
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard, has_model, load_card, save_model
from arrhy.store.patients import as_known_now, named, published_test, same_patients, without
from arrhy.store.rows import Rows
from arrhy.training.fit import fit
from arrhy.training.inputs import Fitted, Hardware, Training

#: The settings that change a method's table, and all those that can change a model's weights.
INGEST_SETTINGS = {"lead", "detector", "noise_db"}
TRAINING_SETTINGS = INGEST_SETTINGS | {
    "protocol",
    "epochs",
    "seed",
    "devices",
    "precision",
    "options",
}


@dataclass(frozen=True)
class TrainingPlan:
    """A split, and the name of the model that it will give."""

    inputs_key: str
    method: Method
    split: Split
    settings: Settings
    #: Records of noise alone, records of annotations alone, and those whose labels are no class.
    noise: list[Entry]
    timings: list[Entry]
    unclassified: list[Entry]
    warnings: list[str]
    parent: ModelCard | None = None

    @property
    def model_id(self) -> str:
        tuned = self.parent and key_of(self.inputs_key, self.parent.id, version_of("fine-tuning"))
        return f"{self.method.name}-{tuned or self.inputs_key}"

    @property
    def checkpoints(self) -> str:
        return f"checkpoints/{self.model_id}"

    def require_test_side(self) -> None:
        """Refuse, before training, a split that could not be evaluated."""
        if not len(self.split.test):
            raise InputError(
                "There are no test beats: testing on new patients needs at least two patients"
                + (
                    " that the parent never saw. Add records."
                    if self.parent
                    else ". Add records, or use --protocol paper."
                )
            )


def refuse_impossible_split(plan: Plan, settings: Settings) -> None:
    """Refuse, from names alone and before any download, a split that cannot work."""
    if settings.folds and (
        settings.protocol == "paper" or settings.train_records or settings.test_records
    ):
        raise InputError(
            "--folds makes its own splits. Leave out --protocol, --train-records and --test-records."
        )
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
    """The same records, settings and stage versions always give the same model name.

    `sides` takes the place of the protocol's own choice of patients.
    """
    method = find_method(method_name)
    if settings.options:  # those of other methods must not change this one's name
        known = options_of(method.learner())
        settings = settings.but(
            options={n: v for n, v in sorted(settings.options.items()) if n in known}
        )
    rows = rows_of([entry for entry in entries if not entry.no_signal], method_name, settings)
    if parent := named_parent(method_name, settings):
        settings = settings.but(options=_inherited_arguments(parent, method) | settings.options)
    seen = as_known_now(rows.store, parent.train) if parent else None
    split = make_split(rows, method, settings, sides, seen)
    noise = [e for e in rows.entries if e.record in find_database(e.database).noise_records]
    noise = without(noise, split.test.records)
    others = _other_records(entries, rows, split, settings, noise) if method.targets.partial else []
    timings, unclassified = ([e for e in others if bool(e.no_signal) == b] for b in (True, False))
    key = key_of(
        method_output(settings, method_name).table.name,
        [key_of_records(side.records) for side in (split.train, split.validation, split.test)],
        key_of_records(noise + others),
        settings.some(TRAINING_SETTINGS - INGEST_SETTINGS),
        training_key(method),
    )
    warnings = list(unlabelled_databases(rows, method))
    return TrainingPlan(
        key, method, split, settings, noise, timings, unclassified, warnings, parent
    )


def _inherited_arguments(parent: ModelCard, method: Method) -> dict[str, Any]:
    """A child has its parent's network, unless it is told otherwise."""
    options = parent.settings.get("set", {})
    arguments = network_arguments(method.learner()) if options else {}
    return {name: value for name, value in options.items() if name in arguments}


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
    log = Log(plan.settings, method.name, plan.model_id)
    fitted, baselines, train_seconds = fit_model(plan, progress, log)
    used = split.train.records + split.validation.records
    used += plan.unclassified + plan.timings + (plan.noise if method.targets.partial else [])
    side = {entry.id: entry for entry in [*(plan.parent.train if plan.parent else ()), *used]}
    # An ensemble holds out each patient from one member, and none from all.
    learnt = split.train.joined(split.validation) if fitted.folds else split.train
    validated = [] if fitted.folds else split.validation.records
    counts = learnt.class_counts().sum(axis=0).tolist()
    card = ModelCard(
        id=plan.model_id,
        method=method.name,
        method_version=method.version,
        classes=list(method.classes),
        protocol=plan.settings.protocol,
        split=split.description,
        mixes_patients=split.mixes_patients,
        parent=plan.parent.id if plan.parent else None,
        inputs_key=plan.inputs_key,
        train=[side[record] for record in sorted(side)],
        validation_records=[str(entry.id) for entry in validated],
        test=split.test.records,
        train_beats=dict(zip(method.classes, counts, strict=True)),
        settings=plan.settings.some(TRAINING_SETTINGS),
        versions=software_versions(),
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        train_seconds=train_seconds,
        history=fitted.history,
        facts=fitted.facts,
        baselines=baselines,
        folds=fitted.folds or _inherited_folds(plan.parent, used),
        warnings=plan.warnings,
        inputs=method.inputs,
        source_key=method.source_key,
    )
    held_out = defaultdict(list)
    for block in split.test.blocks([]) if split.mixes_patients else ():
        held_out[str(block.entry.id)].append(block.samples[block.offsets])
    samples = {record: np.concatenate(parts) for record, parts in held_out.items()}
    is_first = save_model(store, card, fitted.weights, samples)
    store.remove(plan.checkpoints)
    log.trained(card)
    return card if is_first else load_card(store, plan.model_id)


def _inherited_folds(parent: ModelCard | None, new: Sequence[Entry]) -> dict[str, list[str]]:
    """Each member still has not seen its parent's fold, but for the patients that it now learnt."""
    if not parent:
        return {}
    learnt = {str(entry.id) for entry in same_patients(parent.train, new)}
    return {name: [r for r in fold if r not in learnt] for name, fold in parent.folds.items()}


def fit_model(
    plan: TrainingPlan, progress: Progress, log: Log | None = None
) -> tuple[Fitted, list[Baseline], float]:
    """The weights, the paper's baselines on the same split, and the seconds of training."""
    split, method = plan.split, plan.method
    learner, settings = with_options(method.learner(), plan.settings.options), plan.settings
    detector = settings.detector or method.detector
    started = time.perf_counter()
    train, validation = _as_learnt(plan)
    training = Training(
        train,
        validation,
        seed=settings.seed,
        epochs=settings.epochs,
        hardware=Hardware(
            settings.accelerator, settings.devices, settings.precision, settings.loader_workers
        ),
        checkpoints=plan.checkpoints,
        method=method,
        detector=detector,
        noise_db=settings.noise_db,
        leads=settings.lead,
        noise=plan.noise,
        timings=plan.timings,
        parent=find_model(train.store, plan.parent.id).weights if plan.parent else None,
        progress=progress,
        options=settings.options,
        on_epoch=log.epoch if log else None,
    )
    # The matrices here are small: BLAS threads gain little, and on a busy machine cost tenfold.
    with threadpool_limits(1, user_api="blas"):
        fitted = fit(learner, training)
        train_seconds = round(time.perf_counter() - started, 2)
        # The model is final before any test beat is read.
        baselines = []
        if method.paper.baselines and len(split.test):
            score = resolve_name(f"arrhy.training.baselines:{method.paper.baselines}")
            baselines = list(score(training, split.test, fitted.weights))
    return fitted, baselines, train_seconds


def _as_learnt(plan: TrainingPlan) -> tuple[Rows, Rows]:
    """The training and validation rows. A method that learns without classes takes all rows of
    its records, and a beat method's detections in place of the reference peaks."""
    train, validation, method = plan.split.train, plan.split.validation, plan.method
    if not method.targets.partial:
        return train, validation
    own = without(train.records, validation.records) + plan.unclassified
    rows = rows_of(
        own + validation.records, method.name, plan.settings, not method.targets.of_windows
    )
    return rows.of_records(own), rows.of_records(validation.records)
