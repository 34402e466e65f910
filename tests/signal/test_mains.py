import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arrhy.signal.mains import without_mains_hum
from arrhy.synthetic.cohort import simulate_record


@given(
    fs=st.sampled_from([130, 250, 360, 1000]),
    hz=st.sampled_from([50, 60]),
    drift_hz=st.floats(-0.1, 0.1),
    size=st.floats(0.5, 5),
)
def test_hum_is_taken_out_and_a_gap_stays(fs, hz, drift_hz, size):
    clean = simulate_record(0, 12, fs).signal[:, :1]
    signal = (
        clean + size * np.sin(2 * np.pi * (hz + drift_hz) * np.arange(len(clean)) / fs)[:, None]
    )
    signal[5 * fs : 6 * fs] = np.nan
    left = without_mains_hum(signal.astype(np.float32), fs) - clean
    assert (np.isnan(left) == np.isnan(signal)).all()
    assert np.nanstd(left) < 0.015 + 0.01 * size


@pytest.mark.parametrize("fs", [100, 128, 360])
def test_a_lead_without_hum_is_left_as_it_is(fs):
    signal = simulate_record(0, 60, fs).signal
    assert without_mains_hum(signal, fs) is signal
