import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.signal.matching import match_beats
from arrhy.synthetic.cohort import simulate_record


@pytest.mark.parametrize("name", DETECTORS)
@given(seed=st.integers(0, 999), fs=st.sampled_from([128, 250, 360, 500]))
def test_every_detector_finds_simulated_beats(name, seed, fs):
    record = simulate_record(seed, 40, fs, noise_mv=0.01)
    peaks = DETECTORS[name](record.signal, fs)
    matched = (match_beats(record.peaks, peaks, fs) >= 0).sum()
    assert 2 * matched / (len(peaks) + len(record.peaks)) > 0.9


@pytest.mark.parametrize("name", DETECTORS)
@pytest.mark.parametrize("signal", [np.empty(0), np.ones(3), np.ones(3600), np.full(3600, np.nan)])
def test_no_signal_gives_no_beats(name, signal):
    assert DETECTORS[name](signal[:, None], 360).tolist() == []


beats = st.lists(st.integers(0, 3000), unique=True).map(lambda s: np.array(sorted(s), np.int64))


@given(reference=beats, test=beats)
def test_pairs_are_one_to_one_in_order_and_within_the_window(reference, test):
    partner = match_beats(reference, test, 360)
    paired = partner[partner >= 0]
    assert (np.diff(paired) > 0).all()
    assert (np.abs(reference[paired] - test[partner >= 0]) <= 54).all()
    assert match_beats(reference, reference, 360).tolist() == list(range(len(reference)))
