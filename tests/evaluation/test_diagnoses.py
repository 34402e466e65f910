import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score, f1_score, roc_auc_score

from arrhy.evaluation.diagnoses import Answers, score_diagnoses


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_figures_are_scikit_learns_with_ties_and_unknown_labels(seed, digits):
    rng = np.random.default_rng(seed)
    truth = np.r_[0, 1, rng.choice([-1, 0, 0, 1], 40)]
    chances = np.round(rng.random(42) * 0.7 + 0.3 * (truth == 1), digits)
    answers = Answers(["one"] * 42, truth[:, None], chances[:, None])
    found = score_diagnoses(answers, ["a"]).per_class["a"]
    truth, chances = truth[truth >= 0], chances[truth >= 0]
    assert found.auroc == pytest.approx(roc_auc_score(truth, chances))
    assert found.average_precision == pytest.approx(average_precision_score(truth, chances))
    assert found.f1 == pytest.approx(f1_score(truth, chances >= 0.5))


def test_a_class_that_no_strip_has_is_left_out_and_copies_of_a_patient_add_no_certainty():
    rng = np.random.default_rng(0)
    truth = np.column_stack([np.arange(60) % 2, np.zeros(60, int)])
    answers = Answers([*map(str, range(60))], truth, rng.random((60, 2)) * 0.7 + 0.3 * truth)
    found = score_diagnoses(answers, ["a", "b"])
    assert (found.per_class["b"].auroc, found.macro.auroc) == (None, found.per_class["a"].auroc)
    low, high = found.macro.intervals["auroc"]
    assert low < found.macro.auroc < high
    fivefold = Answers(*(np.repeat(own, 5, axis=0) for own in answers))
    assert score_diagnoses(fivefold, ["a", "b"]).macro.intervals["auroc"] == pytest.approx(
        (low, high)
    )
