import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from arrhy.records.formats.arrays import from_array
from arrhy.signal.display import for_display
from arrhy.synthetic.cohort import simulate_record


@pytest.mark.parametrize("fs", [250, 1000])
def test_a_stretch_is_shown_as_scipy_filters_the_whole(fs):
    signal = simulate_record(2, 60, fs).signal + 5 + np.linspace(0, 3, 60 * fs)[:, None]
    whole = sosfiltfilt(butter(2, [0.4, 70], "bandpass", fs=fs, output="sos"), signal, axis=0)
    shown = for_display(from_array(signal, fs), [0, 1], 20 * fs, 30 * fs)
    np.testing.assert_allclose(shown, whole[20 * fs : 30 * fs], atol=0.03 * np.ptp(whole))


def test_gaps_and_what_lies_outside_the_recording_stay_empty():
    signal = simulate_record(2, 10, 250).signal.copy()
    signal[100:200, 0] = np.nan
    shown = for_display(from_array(signal, 250), [0], -50, 300)[:, 0]
    assert np.flatnonzero(np.isnan(shown)).tolist() == [*range(50), *range(150, 250)]
