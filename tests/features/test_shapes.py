"""The quick arithmetic gives what SciPy's gives."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter1d
from scipy.signal import detrend

from arrhy.features.shapes import detrended, moving_mean
from arrhy.features.timing import PACE_COLUMNS, pace_features


@given(beats=st.integers(1, 90), samples=st.integers(2, 30), half=st.integers(0, 40))
def test_moving_means_and_trends(beats, samples, half):
    parts = np.random.default_rng(beats).normal(size=(beats, samples)).astype(np.float32)
    expected = uniform_filter1d(parts, 2 * half + 1, axis=0)
    np.testing.assert_allclose(moving_mean(parts, 2 * half + 1), expected, atol=1e-5)
    np.testing.assert_allclose(detrended(parts), detrend(parts), atol=1e-5)


def test_a_sudden_onset_is_remembered_and_a_gradual_one_is_not_sudden():
    def abruptness(change):
        rr = np.concatenate([np.full(50, 800), change, np.full(1000, 400)])
        return pace_features(np.cumsum(rr), 1000)[:, PACE_COLUMNS.index("onset_abruptness")]

    sudden, gradual = abruptness([400]), abruptness(np.arange(800, 400, -4))
    assert (sudden[:50] == 0).all()
    assert (sudden[55:] == 1.5).all()
    assert gradual[-1] < 0.1
