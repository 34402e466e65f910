import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, resample_poly, sosfiltfilt

from arrhy.signal.chunks import split_into_chunks
from arrhy.signal.filters import high_pass
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.recursive import butterworth, zero_phase
from arrhy.signal.resampling import resample


@pytest.mark.parametrize("hz", [0.2, 0.5, 5])
def test_high_pass_has_the_butterworth_gain_and_no_delay(hz):
    wave = np.sin(2 * np.pi * hz * np.arange(36_000) / 360)
    gain = 1 / (1 + (0.5 / hz) ** 4)  # second order, applied twice
    np.testing.assert_allclose(
        high_pass(wave, 360, 0.5)[9000:-9000], gain * wave[9000:-9000], atol=1e-3
    )


@given(fs=st.floats(100, 1000), offset=st.floats(-2000, 2000))
def test_resampling_keeps_a_wave_in_place(fs, offset):
    changed, ratio = resample(offset + np.sin(10 * np.arange(int(5 * fs)) / fs), fs, 360)
    expected = offset + np.sin(10 * np.arange(len(changed)) / (fs * ratio))
    assert fs * ratio == pytest.approx(360, rel=0.01)
    np.testing.assert_allclose(changed[50:-50], expected[50:-50], atol=0.01)


@given(up=st.integers(1, 50), down=st.integers(1, 50), length=st.integers(1, 400))
def test_resampling_equals_scipys(up, down, length):
    signal = np.random.default_rng(length).normal(size=(length, 2))
    signal -= signal.mean(axis=0)
    expected = resample_poly(signal, up, down, padtype="edge")
    np.testing.assert_allclose(resample(signal, 10 * down, 10 * up)[0], expected, atol=1e-5)


def test_gaps_are_bridged_lead_by_lead():
    signal = np.array([[1, np.nan], [np.inf, np.nan], [3, np.nan]])
    assert bridge_gaps(signal).tolist() == [[1, 0], [2, 0], [3, 0]]


@given(n_samples=st.integers(1, 10**7), fs=st.floats(100, 1000))
def test_every_sample_has_exactly_one_chunk(n_samples, fs):
    chunks = list(split_into_chunks(n_samples, fs))
    edges = [chunk.own_stop + step for chunk in chunks[:-1] for step in (-1, 0)]
    samples = np.array([-1, 0, n_samples, *edges])
    assert (sum(chunk.owns(samples).astype(int) for chunk in chunks) == 1).all()
    assert (chunks[0].start, chunks[-1].stop) == (0, n_samples)


@given(
    st.integers(1, 5),
    st.sampled_from([50, 128, 256.5, 1000]),
    st.floats(0.3, 8),
    st.one_of(st.none(), st.floats(10, 22)),
    st.sampled_from([(2,), (30, 1), (3000, 2)]),
)
def test_butterworth_filters_give_what_scipys_give(order, fs, low_hz, high_hz, shape):
    signal = 100 + np.random.default_rng(0).normal(size=shape).astype(np.float32)
    edges, kind = ((low_hz, high_hz), "bandpass") if high_hz else (low_hz, "highpass")
    sections, padding = (
        butter(order, edges, kind, fs=fs, output="sos"),
        min(round(2 * fs), shape[0] - 1),
    )
    expected = sosfiltfilt(sections, signal, axis=0, padtype="even", padlen=padding)
    found = zero_phase(signal, butterworth(order, low_hz, high_hz, fs), fs)
    np.testing.assert_allclose(found, expected, atol=1e-5)
