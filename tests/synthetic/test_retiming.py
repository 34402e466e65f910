import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arrhy.base.spans import inside, runs_of
from arrhy.records.labels.annotations import FOREVER, Annotations, joined
from arrhy.records.labels.conventions import Conventions
from arrhy.records.labels.reference import Reference
from arrhy.synthetic.cohort import simulate_record
from arrhy.synthetic.noise import noise_bank
from arrhy.synthetic.patient_waves import RATE_HZ, extract_waves
from arrhy.synthetic.recorded_rhythms import recorded_rhythm
from arrhy.synthetic.retiming import synthesize_ecg
from arrhy.synthetic.rhythms import synthesize_rhythm

RECORD = simulate_record(0, 120, RATE_HZ, noise_mv=0.005)
WAVES = extract_waves(RECORD.signal, RECORD.peaks, RECORD.symbols == "N", RECORD.symbols == "V")


@given(seed=st.integers(0, 10**6), rr_s=st.floats(0.5, 1.7), beats=st.integers(25, 200))
def test_the_annotations_tell_the_rhythm_that_was_laid_out(seed, rr_s, beats):
    rng = np.random.default_rng(seed)
    rhythm = synthesize_rhythm(rng, rr_s, beats, fibrillation=0.5)
    signal, marks = synthesize_ecg(WAVES, [WAVES.ectopic], rhythm, rng)
    peaks = marks.beats().sample
    assert np.isfinite(signal).all()
    np.testing.assert_allclose(np.diff(peaks) / RATE_HZ, rhythm.rr_s[1:], atol=1 / RATE_HZ)
    conducted = rhythm.kinds != "V"
    assert (inside(peaks, marks.rhythm("(AFIB")) == (rhythm.kinds == "f"))[conducted].all()
    normal = peaks[rhythm.kinds == "N"]
    assert (signal[normal, 0] - signal[normal + 7, 0] > 0.3).sum() >= 0.9 * len(normal)


def test_only_subtle_rhythms_have_long_wenckebach_cycles():
    def most_beats_between_blocks(**chances):
        most = 0
        for seed in range(300):
            rhythm = synthesize_rhythm(np.random.default_rng(seed), 0.8, 200, 0, **chances)
            for start, stop in runs_of((rhythm.notes == "(BII") & (rhythm.blocked_s == 0)):
                most = max(most, stop - start + 1)
        return most

    assert most_beats_between_blocks() <= 7 < 10 <= most_beats_between_blocks(is_subtle=True)


def test_recorded_timing_leaves_out_what_is_noisy_or_unknown():
    beats = Annotations.of_beats(
        np.cumsum([80, 80, 50, 90, 80, 80, 80, 80, 60, 95, 70]), list("NNSNQNNNNNN")
    )
    notes = Annotations(
        np.array([0, 600]), np.array(["+", "+"]), np.zeros(2, int), np.array(["(N", "(AFIB"])
    )
    conventions, whole = Conventions(unlabelled_beats="Q"), np.array([[0, FOREVER]])
    rhythm = recorded_rhythm(Reference(joined([beats, notes]), 100, conventions, whole, True, True))
    assert "".join(rhythm.kinds) == "NSNNffff"
    assert rhythm.rr_s == pytest.approx([0.8, 0.5, 0.9, 0.8, 0.8, 0.6, 0.95, 0.7])


@given(seed=st.integers(0, 10**6))
def test_noise_has_unit_power(seed):
    bank = noise_bank([], [], np.random.default_rng(seed), least=10)
    np.testing.assert_allclose(
        np.vstack([bank.artefact, bank.other_signals]).std(axis=1), 1, rtol=1e-3
    )
