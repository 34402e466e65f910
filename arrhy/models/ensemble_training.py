"""Training an ensemble: folds of patients, a member for each, and calibration on what each missed."""

from dataclasses import replace
from functools import partial

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import log_softmax

from arrhy.arrays import Features, Floats, Ints
from arrhy.evaluation.patients import patients_of
from arrhy.models import invented
from arrhy.models.ensemble import EnsembleLearner
from arrhy.models.learner import Epoch, Fitted, Training, Weights
from arrhy.models.modules import Classifier
from arrhy.models.networks import restore
from arrhy.models.sequences import Sequences, WholeRuns
from arrhy.models.training import class_weights, run_stage
from arrhy.progress import Progress
from arrhy.store.rows import NO_CLASS, Rows

_WEIGHT_DECAY = 0.05
_ROWS_FOR_AN_INVENTED_RUN = 500
_MOST_INVENTED_RUNS = 280
_MOST_VALIDATION_GROUPS = 40


def train_ensemble(learner: EnsembleLearner, training: Training) -> Fitted:
    settings, rows = training.settings, training.train.joined(training.validation)
    epochs, seed = settings.epochs or learner.epochs, settings.seed
    fold = deal_folds(rows, learner.members)
    count = int(fold.max()) + 1
    runs = _invent(learner, training, rows, fold)
    noise = invented.noise_at(rows.store, training.noise, learner.noise_hz, seed)
    augment = learner.augmentation(noise) if learner.augmentation else None
    weights: Weights = {}
    histories, held_out, facts = [], [], {}
    for member in range(count):
        held = fold[rows.record] == member
        # A single patient cannot be held out from itself.
        train, validation = rows.take(~held if count > 1 else held), rows.take(held)
        made = [run for other in range(count) if other != member for run in runs[other]]
        checked = WholeRuns(_some_groups(validation, seed), learner.columns)
        torch.manual_seed(seed * 100 + member)
        module = Classifier(
            learner.build(training.n_classes),
            Sequences(train, made, learner, augment, seed * 100 + member),
            checked,
            class_weights(train, training.n_classes, power=0.3, most=learner.largest_weight),
            learner.learning_rate,
            patience=None,
            weight_decay=_WEIGHT_DECAY,
            tolerance=learner.tolerance,
        )
        own = replace(training, progress=partial(_report, training.progress, member, count))
        state = run_stage(module, own, f"member{member}", epochs, gradient_clip=1.0)
        kept = {name: value.numpy() for name, value in state["best"].items()}
        weights |= {f"member{member}.{name}": value for name, value in kept.items()}
        histories.append(state["history"])
        with torch.inference_mode():
            network = restore(learner.build(training.n_classes), kept)
            held_out += [
                (network(batch)[0].numpy(), batch["label"][0].numpy()) for batch in checked
            ]
        facts[f"member{member} never saw"] = ", ".join(
            str(entry.id) for entry in validation.records
        )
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
    return Fitted(weights, history, facts)


def deal_folds(rows: Rows, count: int) -> Ints:
    """Each record's fold. Patients are dealt back and forth, those richest in class 1 first."""
    patient = np.unique(patients_of(rows.entries), return_inverse=True)[1]
    present = np.unique(patient[rows.record])
    richness = np.bincount(patient[rows.record], (rows.label == 1) + 1e-3 * (rows.label > 1))
    count = min(count, len(present))
    turns = np.r_[0:count, count - 1 : -1 : -1]
    fold = np.full(patient.max() + 1, -1)
    fold[present[np.argsort(-richness[present], kind="stable")]] = np.resize(turns, len(present))
    return fold[patient]


def calibrate(logits: Floats, labels: Ints, shifts_classes: bool) -> Weights:
    """One temperature and a bias a class, by the likelihood of patients that were not trained on.

    The biases undo the emphasis that training put on the rarer classes.
    """
    logits, one_hot = logits.astype(np.float64), np.eye(logits.shape[1])[labels]
    neutral = np.append(1.0, np.zeros(logits.shape[1]))

    def cost(theta: Floats) -> tuple[float, Floats]:
        log_p = log_softmax(logits * theta[0] + theta[1:], axis=1)
        error = np.exp(log_p) - one_hot
        gradient = np.append((error * logits).sum(), error.sum(axis=0)) + 20 * (theta - neutral)
        return -(log_p * one_hot).sum() + 10 * np.square(theta - neutral).sum(), gradient

    theta = minimize(
        cost,
        neutral,
        jac=True,
        bounds=[(0.2, 3)] + [(-3, 3) if shifts_classes else (0, 0)] * logits.shape[1],
    ).x
    return {"scale": theta[:1].astype(np.float32), "bias": theta[1:].astype(np.float32)}


def _invent(
    learner: EnsembleLearner, training: Training, rows: Rows, fold: Ints
) -> list[list[Features]]:
    """For each fold, runs made of its own patients' waves alone, so that none leaks to another."""
    count, settings = int(fold.max()) + 1, training.settings
    if not learner.label_invented or count < 2:
        return [[] for _ in range(count)]
    training.progress(0, 1, "inventing rhythms")
    sources = invented.sources_of(rows.store, rows.records, settings.lead, settings.seed)
    noise = invented.noise_at(rows.store, training.noise, invented.RATE_HZ, settings.seed)
    each = max(
        1,
        min(_MOST_INVENTED_RUNS, len(rows) // _ROWS_FOR_AN_INVENTED_RUN * learner.invented_runs)
        // count,
    )
    fold_of = {entry.id: own for entry, own in zip(rows.entries, fold, strict=True)}
    rng = np.random.default_rng(settings.seed)
    return [
        list(invented.invented_runs(training.method, own, each, learner.label_invented, noise, rng))
        for member in range(count)
        for own in [[waves for record, waves in sources.items() if fold_of[record] == member]]
    ]


def _some_groups(rows: Rows, seed: int) -> Rows:
    groups = np.random.default_rng(seed).permutation(list(rows.group_sizes()))
    return rows.take(np.isin(rows.places["group"], groups[:_MOST_VALIDATION_GROUPS]))


def _report(
    progress: Progress, member: int, members: int, done: int, total: int, note: str
) -> None:
    progress(member * total + done, members * total, f"member {member + 1}, {note}")
