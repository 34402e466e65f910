import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter, percentile_filter

from arrhy.features.ranks import moving_median, moving_percentile


@pytest.mark.parametrize("seed", range(20))
def test_they_are_those_of_scipy(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=200).round(seed % 3 + 1).astype([np.float32, np.float64][seed % 2])
    beats, percent = 2 * int(rng.integers(3, 80)) + 1, int(rng.integers(100))
    origin = int(rng.integers(-3, 4))

    assert np.array_equal(
        moving_median(values, beats, origin), median_filter(values, beats, origin=origin)
    )
    assert np.array_equal(
        moving_percentile(values, percent, beats), percentile_filter(values, percent, beats)
    )


@pytest.mark.parametrize("count", [1, 2, 5, 30])
def test_fewer_beats_than_the_window_are_reflected_again_and_again(count):
    values = np.random.default_rng(count).normal(size=count)
    windows = sliding_window_view(np.pad(values, 60, "symmetric"), 121)

    assert np.array_equal(moving_median(values, 121), np.median(windows, axis=1))


def test_no_beats_give_none():
    assert moving_median(np.empty(0), 9).shape == (0,)
