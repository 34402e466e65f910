import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arrhy.base.spans import runs_of
from arrhy.evaluation.episodes import count_episodes, score_episodes

MASKS = st.lists(st.booleans(), min_size=40, max_size=40).map(np.array)


@given(truth=MASKS, called=MASKS, scored=MASKS)
def test_the_counts_are_those_of_a_walk_over_the_samples(truth, called, scored):
    def touching(own, other):
        return sum((other & scored)[start:stop].any() for start, stop in runs_of(own))

    assert count_episodes(runs_of(truth), runs_of(called), runs_of(scored), fs=1) == (
        *((mask & scored).sum() for mask in (truth & called, truth, called, scored)),
        touching(truth, scored),
        touching(truth, called),
        touching(called, scored),
        touching(called, truth),
    )


def test_the_figures_of_a_worked_example():
    truth, called = np.array([[0, 100], [500, 600]]), np.array([[50, 150], [900, 910]])
    scores = score_episodes([count_episodes(truth, called, np.array([[0, 3600]]), 1)], patients=1)
    assert (scores.sensitivity, scores.precision) == pytest.approx((50 / 200, 50 / 110))
    assert scores.specificity == pytest.approx(1 - 60 / 3400)
    assert (scores.episode_sensitivity, scores.episode_precision, scores.false_a_day) == (
        0.5,
        0.5,
        24,
    )
