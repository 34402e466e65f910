"""Training a planned model, and saving it."""

import time
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from pkgutil import resolve_name

import numpy as np

from arrhy.base.figures import Baseline
from arrhy.base.progress import Progress, silent
from arrhy.base.threads import one_thread
from arrhy.base.versions import software_versions
from arrhy.methods.loading.saved import find_model
from arrhy.models.learner import Learner
from arrhy.models.options import with_options
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.plan import TRAINING_SETTINGS, TrainingPlan
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard, has_model, load_card, save_model
from arrhy.store.patients import same_patients, without
from arrhy.store.rows import Rows
from arrhy.training.fit import fit, fit_part, parts_of
from arrhy.training.inputs import Fitted, Hardware, OnEpoch, Training

_PARTS = "finished-parts"


def parts_to_train(plan: TrainingPlan) -> list[list[str]]:
    """The rounds of parts that other processes may train before `train_model`, and have not yet."""
    if not plan.method.targets.partial:  # no ensemble, and its learner may be slow to import
        return []
    done = _seconds_of_parts(plan)
    return [[part for part in parts if part not in done] for parts in parts_of(_learner(plan))]


def train_part(
    plan: TrainingPlan, part: str, progress: Progress = silent, on_epoch: OnEpoch | None = None
) -> None:
    started = time.perf_counter()
    fit_part(_learner(plan), _training(plan, progress, on_epoch), part)
    seconds = {"seconds": time.perf_counter() - started}
    store_of(plan.settings).write_json(f"{plan.checkpoints}/{_PARTS}/{part}", seconds)


def train_model(
    plan: TrainingPlan, progress: Progress = silent, on_epoch: OnEpoch | None = None
) -> ModelCard:
    """Train and save the planned model, unless the store already has it."""
    store, split, method = store_of(plan.settings), plan.split, plan.method
    if has_model(store, plan.model_id):
        return load_card(store, plan.model_id)
    started, training = time.perf_counter(), _training(plan, progress, on_epoch)
    fitted = fit(_learner(plan), training)
    train_seconds = round(time.perf_counter() - started + sum(_seconds_of_parts(plan).values()), 2)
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
        train_beats=dict(zip(learnt.classes, counts, strict=True)),
        settings=plan.settings.some(TRAINING_SETTINGS),
        versions=software_versions(),
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        train_seconds=train_seconds,
        history=fitted.history,
        facts=fitted.facts,
        baselines=_baselines(plan, training, fitted),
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
    return card if is_first else load_card(store, plan.model_id)


def _inherited_folds(parent: ModelCard | None, new: Sequence[Entry]) -> dict[str, list[str]]:
    """Each member still has not seen its parent's fold, but for the patients that it now learnt."""
    if not parent:
        return {}
    learnt = {str(entry.id) for entry in same_patients(parent.train, new)}
    return {name: [r for r in fold if r not in learnt] for name, fold in parent.folds.items()}


def _learner(plan: TrainingPlan) -> Learner:
    return with_options(plan.method.learner(), plan.settings.options)


def _training(plan: TrainingPlan, progress: Progress, on_epoch: OnEpoch | None) -> Training:
    settings, (train, validation) = plan.settings, _as_learnt(plan)
    return Training(
        train,
        validation,
        seed=settings.seed,
        epochs=settings.epochs,
        hardware=Hardware(
            settings.accelerator, settings.devices, settings.precision, settings.loader_workers
        ),
        checkpoints=plan.checkpoints,
        method=plan.method,
        detector=settings.detector or plan.method.detector,
        noise_db=settings.noise_db,
        leads=settings.lead,
        noise=plan.noise,
        timings=plan.timings,
        parent=find_model(train.store, plan.parent.id).weights if plan.parent else None,
        progress=progress,
        options=settings.options,
        on_epoch=on_epoch,
    )


def _baselines(plan: TrainingPlan, training: Training, fitted: Fitted) -> list[Baseline]:
    """The paper's, on the same split. The model is final before any test beat is read."""
    if not (plan.method.paper.baselines and len(plan.split.test)):
        return []
    score = resolve_name(f"arrhy.training.baselines:{plan.method.paper.baselines}")
    with one_thread():
        return list(score(training, plan.split.test, fitted.weights))


def _seconds_of_parts(plan: TrainingPlan) -> dict[str, float]:
    store, folder = store_of(plan.settings), f"{plan.checkpoints}/{_PARTS}"
    return {part: store.read_json(f"{folder}/{part}")["seconds"] for part in store.names(folder)}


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
