"""Training an ensemble: folds of patients, a member for each, and calibration on what each missed."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import log_softmax

from arrhy.base.arrays import NO_CLASS, Features, Floats, Ints, Weights
from arrhy.base.figures import Epoch
from arrhy.base.progress import Progress
from arrhy.models.networks.layers import restore
from arrhy.store.patients import patients_of
from arrhy.store.rows import Rows
from arrhy.training.augmentation.synthetic_runs import (
    RATE_HZ,
    noise_at,
    sources_of,
    synthesize_runs,
)
from arrhy.training.ensemble_learner import EnsembleLearner
from arrhy.training.fit_network import choose_accelerator, class_weights, run_stage
from arrhy.training.learner import Fitted, Training
from arrhy.training.loaders.sequences import Sequences, WholeRuns
from arrhy.training.modules import Classifier

_WEIGHT_DECAY = 0.05
#: How strongly calibration is pulled toward changing nothing, in units of log-likelihood.
_PRIOR = 10
_ROWS_FOR_A_SYNTHETIC_RUN = 500
_MOST_SYNTHETIC_RUNS = 280
_MOST_VALIDATION_GROUPS = 40


def train_ensemble(learner: EnsembleLearner, training: Training) -> Fitted:
    rows = training.train.joined(training.validation)
    epochs, seed = training.epochs or learner.epochs, training.seed
    fold = group_k_fold(rows, learner.members)
    count = int(fold.max()) + 1
    runs = _synthesize_runs(learner, training, rows, fold)
    noise = noise_at(rows.store, training.noise, learner.noise_hz, seed)
    augment = learner.augmentation(noise) if learner.augmentation else None
    weights: Weights = {}
    histories, held_out, facts, never_saw = [], [], {}, {}
    for member in range(count):
        validation = rows.of_records(compress(rows.records, fold == member))
        # A single patient cannot be held out from itself.
        train = rows.of_records(compress(rows.records, fold != member)) if count > 1 else rows
        made = [run for other in range(count) if other != member for run in runs[other]]
        checked = WholeRuns(_some_groups(validation, seed), learner.columns)
        torch.manual_seed(seed * 100 + member)
        module = Classifier(
            learner.build(training.n_classes),
            Sequences(train, made, learner, seed * 100 + member),
            checked,
            class_weights(train, power=0.3, most=learner.largest_weight),
            learner.learning_rate,
            patience=None,
            weight_decay=_WEIGHT_DECAY,
            loss_q=learner.loss_q,
            augment=augment,
        )
        own = replace(training, progress=partial(_report, training.progress, member, count))
        state = run_stage(module, own, f"member{member}", epochs, gradient_clip=1.0)
        kept = {name: value.numpy() for name, value in state["best"].items()}
        weights |= {f"member{member}.{name}": value for name, value in kept.items()}
        histories.append(state["history"])
        with torch.inference_mode():
            network = restore(learner.build(training.n_classes), kept)
            held_out += [
                (network(batch).flatten(0, 1).numpy(), batch["label"].flatten().numpy())
                for batch in checked
            ]
        never_saw[f"member{member}"] = [str(entry.id) for entry in validation.records]
    logits, labels = (np.concatenate(parts) for parts in zip(*held_out, strict=True))
    weights |= calibrate(
        logits[labels != NO_CLASS], labels[labels != NO_CLASS], learner.shifts_classes
    )
    history = [
        Epoch(**{key: np.mean([each[key] for each in epoch]) for key in epoch[0]})
        for epoch in zip(*histories, strict=True)
    ]
    facts["ensemble"] = f"{count} members of {sum(v.size for v in kept.values()):,} parameters"
    facts["noise"] = ", ".join(str(entry.id) for entry in training.noise) or "simulated"
    facts["trained on"] = choose_accelerator(training.hardware)
    return Fitted(weights, history, facts, never_saw)


def group_k_fold(rows: Rows, count: int) -> Ints:
    """The fold of each of `rows.records`: a patient's together, and rare classes spread evenly.

    Patients are ranked by their rows of class 1, and assigned to folds 0, 1, ..., 1, 0, 0, 1, ...
    """
    patient, counts = (
        np.unique(patients_of(rows.records), return_inverse=True)[1],
        rows.class_counts(),
    )
    rare_rows = np.bincount(patient, counts[:, 1] + 1e-3 * counts[:, 2:].sum(axis=1))
    count = min(count, len(rare_rows))
    turns = np.r_[0:count, count - 1 : -1 : -1]
    fold = np.full(patient.max() + 1, -1)
    fold[np.argsort(-rare_rows, kind="stable")] = np.resize(turns, len(rare_rows))
    return fold[patient]


def calibrate(logits: Floats, labels: Ints, shifts_classes: bool) -> Weights:
    """One temperature and a bias a class, by the likelihood of patients that were not trained on.

    The biases undo the oversampling that training put on the rarer classes.
    """
    logits, one_hot = logits.astype(np.float64), np.eye(logits.shape[1])[labels]
    neutral = np.append(1.0, np.zeros(logits.shape[1]))

    def cost(theta: Floats) -> tuple[float, Floats]:
        log_p = log_softmax(logits * theta[0] + theta[1:], axis=1)
        error = np.exp(log_p) - one_hot
        gradient = np.append((error * logits).sum(), error.sum(axis=0)) + 2 * _PRIOR * (
            theta - neutral
        )
        return -(log_p * one_hot).sum() + _PRIOR * np.square(theta - neutral).sum(), gradient

    theta = minimize(
        cost,
        neutral,
        jac=True,
        bounds=[(0.2, 3)] + [(-3, 3) if shifts_classes else (0, 0)] * logits.shape[1],
    ).x
    return {"scale": theta[:1].astype(np.float32), "bias": theta[1:].astype(np.float32)}


def _synthesize_runs(
    learner: EnsembleLearner, training: Training, rows: Rows, fold: Ints
) -> list[list[Features]]:
    """For each fold, runs made of its own patients' waves alone, so that none leaks to another."""
    count = int(fold.max()) + 1
    if not learner.label_synthetic or count < 2:
        return [[] for _ in range(count)]
    training.progress(0, 1, "synthesizing rhythms")
    sources = sources_of(rows.store, rows.records, training.leads, training.seed)
    noise = noise_at(rows.store, training.noise, RATE_HZ, training.seed)
    each = max(
        1,
        min(_MOST_SYNTHETIC_RUNS, len(rows) // _ROWS_FOR_A_SYNTHETIC_RUN * learner.synthetic_runs)
        // count,
    )
    fold_of = {entry.id: own for entry, own in zip(rows.records, fold, strict=True)}
    rng = np.random.default_rng(training.seed)
    return [
        list(synthesize_runs(learner, training.feature_extractor, own, each, noise, rng))
        for member in range(count)
        for own in [[waves for record, waves in sources.items() if fold_of[record] == member]]
    ]


def _some_groups(rows: Rows, seed: int) -> Rows:
    groups = np.random.default_rng(seed).permutation(list(rows.group_sizes()))
    return rows.of_groups(groups[:_MOST_VALIDATION_GROUPS].tolist())


def _report(
    progress: Progress, member: int, members: int, done: int, total: int, note: str
) -> None:
    progress(member * total + done, members * total, f"member {member + 1}, {note}")
