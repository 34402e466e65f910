"""Folds of patients."""

import numpy as np

from arrhy.base.arrays import Ints
from arrhy.store.patients import patients_of
from arrhy.store.rows import Rows


def group_k_fold(rows: Rows, count: int) -> Ints:
    """The fold of each of `rows.records`: a patient's together, and rare classes spread evenly.

    Patients are ranked by their rows of class 1, and assigned to folds 0, 1, ..., 1, 0, 0, 1, ...
    """
    patient = np.unique(patients_of(rows.records), return_inverse=True)[1]
    counts = rows.class_counts()
    rare_rows = np.bincount(patient, counts[:, 1] + 1e-3 * counts[:, 2:].sum(axis=1))
    # Patients with labels rank first, so that each fold has one.
    is_labelled = np.bincount(patient, counts.sum(axis=1)) > 0
    rare_rows, count = rare_rows + is_labelled, min(count, int(is_labelled.sum()))
    turns = np.r_[0:count, count - 1 : -1 : -1]
    fold = np.full(patient.max() + 1, -1)
    fold[np.argsort(-rare_rows, kind="stable")] = np.resize(turns, len(rare_rows))
    return fold[patient]
