import numpy as np
import pytest
from sklearn import metrics

from arrhy.evaluation.metrics import confusion_of, score_confusion


def test_figures_equal_scikit_learns():
    rng = np.random.default_rng(0)
    truth = rng.choice(4, 500, p=[0.7, 0.1, 0.1, 0.1])
    called = np.where(rng.random(500) < 0.7, truth, rng.integers(4, size=500))
    scores = score_confusion(confusion_of(truth, called, 4), "NSVF")
    assert scores.confusion == metrics.confusion_matrix(truth, called).tolist()
    assert scores.macro_f1 == pytest.approx(metrics.f1_score(truth, called, average="macro"))
    assert scores.weighted_f1 == pytest.approx(metrics.f1_score(truth, called, average="weighted"))
    ours = [[s.precision, s.sensitivity, s.f1, s.support] for s in scores.per_class.values()]
    np.testing.assert_allclose(
        np.transpose(ours), metrics.precision_recall_fscore_support(truth, called)
    )


def test_mean_class_accuracy_flatters_plain_accuracy():
    scores = score_confusion(np.eye(5, dtype=int) * 75 + 1, "NSVFQ")
    assert (scores.accuracy, scores.mean_class_accuracy) == pytest.approx((0.95, 0.98))


def test_an_absent_class_has_no_sensitivity():
    scores = score_confusion(np.array([[5, 0], [0, 0]]), "NV")
    assert (scores.per_class["V"].sensitivity, scores.macro_f1) == (None, 1)
