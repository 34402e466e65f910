import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from arrhy.base.spans import merge, overlap, runs_of, subtract
from arrhy.signal.quality import dead_samples

masks = st.lists(st.booleans(), min_size=30, max_size=30).map(np.array)


@given(one=masks, other=masks)
def test_spans_behave_as_their_masks(one, other):
    ones, others = runs_of(one), runs_of(other)
    assert merge(np.vstack([ones, others])).tolist() == runs_of(one | other).tolist()
    assert subtract(ones, others).tolist() == runs_of(one & ~other).tolist()
    assert overlap(ones, others).tolist() == [other[start:stop].sum() for start, stop in ones]


def test_gaps_flat_lines_and_rails_are_dead_but_a_lost_sample_is_not():
    signal = np.random.default_rng(0).normal(size=(2000, 1))
    signal[50], signal[200:300], signal[600:750], signal[1200:1250] = np.nan, np.nan, 0.3, 9
    assert runs_of(dead_samples(signal, 100)[:, 0]).tolist() == [
        [200, 300],
        [600, 750],
        [1200, 1250],
    ]
