import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from statsmodels.regression.linear_model import burg as statsmodels_burg
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import acovf

from arrhy.features.autoregression import burg_features, mvar_features
from arrhy.features.cumulants import cumulants
from arrhy.features.statistics import frequency_statistics, time_statistics, wavelet_energy
from arrhy.signal.filters import add_white_noise, least_squares_low_pass
from arrhy.signal.segments import cycle_parts

PARTS = np.array([[0, 90, 150, 400]])


def coloured(seed, shape):
    return signal.lfilter(
        [1], [1, -1.2, 0.5], np.random.default_rng(seed).normal(size=shape), axis=0
    )


@given(seed=st.integers(0, 999))
def test_burg_equals_statsmodels(seed):
    x = coloured(seed, 400)
    expected = [statsmodels_burg(part, 2, demean=False)[0] for part in np.split(x, [90, 150])]
    np.testing.assert_allclose(burg_features(x, PARTS)[0], np.ravel(expected), atol=1e-5)


@given(seed=st.integers(0, 999))
def test_the_two_lead_model_equals_statsmodels(seed):
    x = coloured(seed, (400, 2))
    expected = [VAR(part).fit(2, trend="n").params for part in np.split(x, [90, 150])]
    np.testing.assert_allclose(mvar_features(x, PARTS)[0], np.ravel(expected), atol=1e-5)


def test_flat_and_empty_parts_give_finite_coefficients():
    parts = np.array([[0, 0, 1, 50]])
    assert np.isfinite(burg_features(np.zeros(50), parts)).all()
    assert np.isfinite(mvar_features(np.ones((50, 2)), parts)).all()


def test_a_cycle_is_cut_by_its_rr_interval():
    assert cycle_parts(np.array([1000]), np.array([360.0]), 2000).tolist() == [
        [880, 970, 1030, 1240]
    ]


def test_cumulants_equal_the_moments_and_vanish_for_gaussian_noise():
    x = np.random.default_rng(0).exponential(size=300)
    ours = cumulants(x[None], (0, 5))[0]
    np.testing.assert_allclose(ours[0], acovf(x)[[0, 5]])
    np.testing.assert_allclose(ours[1:, 0], [stats.moment(x, 3), stats.kurtosis(x) * x.var() ** 2])
    gaussian = coloured(0, 400_000)
    np.testing.assert_allclose(
        cumulants(gaussian[None] / gaussian.std(), (0, 1, 3))[0, 1:], 0, atol=0.04
    )


def test_statistics_of_known_signals():
    x = np.random.default_rng(0).exponential(size=(3, 224))
    expected = [x.std(axis=1), stats.skew(x, axis=1), stats.kurtosis(x, axis=1)]
    np.testing.assert_allclose(time_statistics(x, 360)[:, 2:5].T, expected)
    tones = np.sin(2 * np.pi * np.outer([10.5, 16], np.arange(224)) / 360) * np.hanning(224)
    assert frequency_statistics(tones, 360)[:, 0] == pytest.approx([10.5, 16], abs=0.05)
    assert frequency_statistics(tones, 360)[:, 5:].argmax(axis=1).tolist() == [2, 3]
    assert wavelet_energy(tones)[1] > 0.8


def test_the_fir_passes_30_hz_and_stops_60():
    tones = np.sin(2 * np.pi * np.outer(np.arange(3600), [30, 60]) / 360)
    np.testing.assert_allclose(
        least_squares_low_pass(tones, 360, 40)[99:-99], tones[99:-99] * [1, 0], atol=0.01
    )


def test_added_noise_has_the_ratio_asked_for():
    x = coloured(0, (50_000, 1)).astype(np.float32)
    assert 10 * np.log10(x.var() / (add_white_noise(x, 24) - x).var()) == pytest.approx(24, abs=0.1)
