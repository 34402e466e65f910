import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.wave_marks import MarkedWaves, marked_waves
from arrhy.signal.wave_table import beat_intervals, wave_table
from arrhy.synthetic.noise import noise_bank
from arrhy.training.augmentation import marked_stretches
from arrhy.training.augmentation.marked_stretches import SAMPLES, MarkedLeads, training_stretch
from arrhy.training.wave_targets import QRS, SPIKE, P, mark_waves, no_targets

#: The start and the end of a beat's P wave, QRS complex and T wave, in seconds.
BEAT_S = np.array([[0.1, 0.2], [0.26, 0.35], [0.48, 0.66]])
NOISE = noise_bank([], [], np.random.default_rng(0), 10)


def marks_of(symbols, times_s):
    return Annotations.of_beats(np.round(1000 * np.array(times_s)), np.array(list(symbols)))


def test_a_wave_has_only_the_edges_that_were_marked():
    waves = marked_waves(marks_of("p(N)t)u)", [0.1, 0.2, 0.25, 0.3, 0.5, 0.6, 0.7, 0.8]), 1000)
    assert waves.kind.tolist() == ["P", "QRS", "T"]
    np.testing.assert_allclose(waves.start_s, [np.nan, 0.2, np.nan])
    np.testing.assert_allclose(waves.end_s, [np.nan, 0.3, 0.6])


@given(shift_s=st.floats(0, 0.3), fs=st.sampled_from([128, 250]))
def test_intervals_are_measured_more_finely_than_the_samples(shift_s, fs):
    phase_s = ((np.arange(3 * fs) / fs - shift_s) % 1)[:, None]
    depth_s = np.minimum(phase_s - BEAT_S[:, 0], BEAT_S[:, 1] - phase_s)
    probabilities = np.clip(0.5 + 20 * depth_s, 0, 1)
    probabilities[fs : 2 * fs, P] = 0
    intervals = beat_intervals(wave_table(probabilities.T, fs))
    assert intervals["pr_ms"] == pytest.approx([160, np.nan, 160], abs=0.1, nan_ok=True)
    assert intervals["qrs_ms"] == pytest.approx([90] * 3, abs=0.1)
    assert intervals["qt_ms"] == pytest.approx([400] * 3, abs=0.1)


def test_a_very_long_pr_or_qt_is_measured_and_another_beats_p_wave_is_not_taken():
    edges_s = {"P": [(0.1, 0.2)], "QRS": [(0.7, 0.8), (0.85, 0.95)], "T": [(1.3, 1.7)]}
    probabilities = np.zeros((3, 2000))
    for own, spans in zip(probabilities, edges_s.values(), strict=True):
        for start_s, end_s in spans:
            own[round(1000 * start_s) : round(1000 * end_s)] = 1
    intervals = beat_intervals(wave_table(probabilities, 1000))
    assert intervals["pr_ms"] == pytest.approx([600, np.nan], abs=1, nan_ok=True)
    assert intervals["qt_ms"] == pytest.approx([np.nan, 850], abs=1, nan_ok=True)


def test_a_rearranged_stretch_is_flat_where_its_targets_say_that_no_wave_is(monkeypatch):
    """Without U waves and a recorder's faults, which are meant to lie outside the targets."""
    monkeypatch.setattr(marked_stretches, "_add_u_waves", lambda *_: None)
    monkeypatch.setattr(marked_stretches, "_badly_recorded", lambda leads, *_: leads)
    edges_s = (np.arange(10)[:, None, None] + BEAT_S).reshape(-1, 2)
    times_s = np.column_stack([edges_s[:, 0], edges_s.mean(axis=1), edges_s[:, 1]]).ravel()
    targets = no_targets(1280)
    waves = marked_waves(marks_of("(p)(N)(t)" * 10, times_s), 1000)
    mark_waves(targets, MarkedWaves(waves, ("P", "QRS", "T"), np.array([[0, 10]])))
    signal = np.float32(targets[:, :3] @ [0.2, 1, 0.3])
    silent = type(NOISE)(0 * NOISE.artefact, NOISE.other_signals)
    record = MarkedLeads(signal[:, None], targets)
    checked = 0
    for seed in range(200):
        (lead, _), made = training_stretch(record, silent, np.random.default_rng(seed))
        assert lead.shape == (SAMPLES,) == made.shape[:1]
        has_wave = (made[:, :3] != 0).any(axis=1) | (made[:, SPIKE] > 0)
        is_between = np.convolve(has_wave, np.ones(17), "same") == 0
        if not (made[:, QRS] == 1).any() or not is_between.any():
            continue  # noise has replaced every beat, or the rhythm is too fast for a rest
        checked += 1
        beats, rest = (np.abs(lead[own]).mean() for own in (made[:, QRS] == 1, is_between))
        # The unit is the height of the beats, or of pacing spikes, which may be several times that.
        assert beats > 0.3 or (made[:, SPIKE] == 1).any(), seed
        has_atrial_waves = (made[:, 4:] != 0).all(axis=0).any()
        assert rest < (min(0.3, beats) if has_atrial_waves else min(0.01, beats / 30)), seed
    assert checked > 150
