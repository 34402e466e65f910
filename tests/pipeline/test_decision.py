import numpy as np
import pytest

from arrhy.evaluation.metrics import score_confusion
from arrhy.pipeline.retraining.decision import compare_with_champion
from arrhy.records.labels.symbols import DE_CHAZAL


def scores(s_found, v_found, false=0):
    confusion = np.zeros((5, 5), int)
    confusion[:3, :3] = [
        [1000 - false, false, 0],
        [100 - s_found, s_found, 0],
        [100 - v_found, 0, v_found],
    ]
    return score_confusion(confusion, DE_CHAZAL.classes)


@pytest.mark.parametrize(
    ("challenger", "champion", "promoted", "reason"),
    [
        (scores(60, 90), scores(50, 90), True, "macro F1"),
        (scores(50, 90), scores(50, 90), False, "macro F1"),
        (scores(90, 88), scores(50, 90), True, "macro F1"),
        (scores(90, 87), scores(50, 90), False, "V sensitivity fell"),
        (scores(70, 90), scores(80, 90, false=300), False, "S sensitivity fell"),
        (scores(10, 10), None, True, "always answering N"),
        (scores(0, 0), None, False, "always answering N"),
    ],
)
def test_the_gate(challenger, champion, promoted, reason):
    verdict = compare_with_champion(challenger, champion, DE_CHAZAL, margin=0.02)
    assert (verdict.promote, reason in verdict.reason) == (promoted, True)
