"""Training a planned model, and saving it."""

import time
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from pkgutil import resolve_name

import numpy as np
from threadpoolctl import threadpool_limits

from arrhy.base.figures import Baseline
from arrhy.base.progress import Progress, silent
from arrhy.base.versions import software_versions
from arrhy.methods.loading.saved import find_model
from arrhy.models.options import with_options
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.loggers import TrainingLog
from arrhy.pipeline.train.plan import TRAINING_SETTINGS, TrainingPlan
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard, has_model, load_card, save_model
from arrhy.store.patients import same_patients, without
from arrhy.store.rows import Rows
from arrhy.training.fit import fit
from arrhy.training.inputs import Fitted, Hardware, Training


def train_model(plan: TrainingPlan, progress: Progress = silent) -> ModelCard:
    """Train and save the planned model, unless the store already has it."""
    store, split, method = store_of(plan.settings), plan.split, plan.method
    if has_model(store, plan.model_id):
        return load_card(store, plan.model_id)
    log = TrainingLog(plan.settings, method.name, plan.model_id)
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
    plan: TrainingPlan, progress: Progress, log: TrainingLog | None = None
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
