"""Recordings that are mostly not ECG, or whose ECG misleads. None may raise an alarm."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfilt

import arrhy
from arrhy.holter.visible_beats import windows_with_beats
from arrhy.methods.method import Filtered
from arrhy.signal.matching import match_beats
from arrhy.signal.pacing import without_pacing_spikes
from arrhy.synthetic.cohort import simulate_record
from tests.conftest import TEST_DATA

FS = 250
ALARMING = {"VF", "VT", "SVT", "AF"}
TIME_S = np.arange(120 * FS) / FS
INPUTS = Path(TEST_DATA or ".").resolve() / "inputs"
EXPECTED = (
    json.loads((INPUTS / "expected.json").read_text()) if TEST_DATA and INPUTS.is_dir() else {}
)


def noise(low_hz, high_hz, seed=0):
    white = np.random.default_rng(seed).normal(size=len(TIME_S))
    band = sosfilt(butter(2, [low_hz, high_hz], "bandpass", fs=FS, output="sos"), white)
    return band / band.std()


def drawn(beats_s, p_waves_s=None, t_height=0.3, t_width_s=0.05):
    """Gaussian waves, with a P wave 0.17 s before each beat unless they are given."""
    waves = [
        (beats_s, 0.011, 1),
        (beats_s + 0.028, 0.009, -0.25),
        (beats_s + 0.25, t_width_s, t_height),
    ]
    waves.append((beats_s - 0.17 if p_waves_s is None else p_waves_s, 0.022, 0.13))
    signal = 0.008 * noise(0.5, 60)
    for times_s, width_s, height in waves:
        signal = signal + height * np.exp(-0.5 * ((TIME_S[:, None] - times_s) / width_s) ** 2).sum(
            axis=1
        )
    return signal


STEADY_S = np.arange(0.5, 119.5, 0.85)
ECG = drawn(STEADY_S)
ALL_ORDINARY = np.tile([1.0, 0, 0, 0], (60, 1, 1))
NOT_ECG = {
    "quiet line": 0.002 * noise(0.3, 40),
    "last bit": 0.005 * np.round(0.6 * noise(1, 100)),
    "hiss": noise(0.5, 110),
    "wander": noise(0.3, 4),
    "EEG": 0.03 * (noise(0.5, 6) + 1.5 * noise(8, 12, 1) + 0.3 * noise(13, 30, 2)),
    "hum": np.sin(2 * np.pi * 50 * TIME_S) + 0.02 * noise(1, 100),
    "sine": np.sin(2 * np.pi * 5 * TIME_S),
    "pulse wave": np.sin(np.pi * TIME_S / 0.85) ** 6 + 0.3 * np.sin(np.pi * TIME_S / 0.85 - 1) ** 8,
    "walking": np.sin(11 * TIME_S) + 0.4 * np.sin(22 * TIME_S + 1) + 0.15 * noise(1, 20),
}


def assert_plain(findings, beats_s, any_label=False):
    """At most 3% of the beats, or two, are missed, invented or not N; and there is no alarm."""
    allowed = max(2, 0.03 * len(beats_s))
    truth = np.round(np.array(beats_s) * findings.fs).astype(int)
    matched = (match_beats(truth, findings.beats.sample, findings.fs) >= 0).sum()
    assert len(truth) - matched <= allowed >= len(findings.beats) - matched
    assert any_label or (findings.beats.label != "N").sum() <= allowed
    assert not ALARMING & set(findings.episodes.kind)


@pytest.mark.parametrize("kind", NOT_ECG)
def test_a_signal_with_no_heart_is_refused(kind):
    with pytest.raises(arrhy.InputError, match=r"no ECG channel among column 1.*--lead"):
        arrhy.annotate(NOT_ECG[kind], FS)


@pytest.mark.parametrize("kind", NOT_ECG)
def test_it_does_not_spoil_the_rest_however_long_it_lasts(kind):
    findings = arrhy.annotate(np.r_[ECG[: 40 * FS], NOT_ECG[kind], NOT_ECG[kind]], FS)
    assert_plain(findings, STEADY_S[STEADY_S < 40])
    assert np.diff(findings.spans("unreadable")).sum() > 235 * FS
    assert "unreadable" in findings.warnings[0]


@pytest.mark.parametrize("kind", NOT_ECG)
def test_the_ecg_is_found_among_other_channels_whatever_their_names(kind):
    frame = pd.DataFrame({"ECG1": NOT_ECG[kind], "ECG2": 0.0, "x": NOT_ECG["pulse wave"], "y": ECG})
    findings = arrhy.annotate(frame, FS)
    assert findings.leads == ("y",)
    assert "ECG1 is named as ECG" in findings.warnings[0]
    assert_plain(findings, STEADY_S)


@pytest.mark.parametrize("kind", ["hiss", "wander", "hum"])
def test_a_clean_lead_carries_a_noisy_one(kind):
    frame = pd.DataFrame({"II": ECG + NOT_ECG[kind] * (TIME_S > 30), "V5": 0.5 * ECG})
    assert_plain(arrhy.annotate(frame, FS), STEADY_S)


def test_peaked_t_waves_are_not_beats():
    assert_plain(arrhy.annotate(drawn(STEADY_S, t_height=1.2, t_width_s=0.03), FS), STEADY_S)


def test_pacing_spikes_are_not_beats():
    paced = ECG.copy()
    paced[np.round((STEADY_S - 0.22) * FS).astype(int)] += 3
    assert_plain(arrhy.annotate(paced, FS), STEADY_S, any_label=True)


@pytest.mark.parametrize("early_s", [0.22, 0.4])
def test_spikes_that_ring_in_a_monitors_filter_are_not_beats(early_s):
    paced = ECG + 1.5 * np.sinc(125 * (TIME_S[:, None] - STEADY_S + early_s)).sum(axis=1)
    assert np.abs(without_pacing_spikes(paced[:, None], FS)[FS:, 0] - ECG[FS:]).max() < 0.2
    assert_plain(arrhy.annotate(paced, FS), STEADY_S, any_label=True)


@pytest.mark.parametrize("width_s", [0.004, 0.006, 0.009])
@pytest.mark.parametrize("hum", [0, 0.03, 0.1])
def test_a_very_narrow_complex_on_mains_hum_is_no_ringing_spike(width_s, hum):
    time_s = np.arange(30 * 500) / 500
    apart = (time_s[:, None] - STEADY_S[:34]) / width_s
    signal = ((1 - 0.3 * apart**2) * np.exp(-0.5 * apart**2)).sum(axis=1)
    signal = (signal + hum * np.sin(2 * np.pi * 60 * time_s))[:, None]
    assert without_pacing_spikes(signal, 500) is signal


@pytest.mark.parametrize("fs", [250, 360, 1000])
def test_no_qrs_complex_is_taken_for_a_pacing_spike(fs):
    signal = simulate_record(1, 60, fs, noise_mv=0.002).signal
    assert without_pacing_spikes(signal, fs) is signal


def test_a_smooth_rise_in_rate_is_not_ectopy():
    beats_s = np.cumsum(np.interp(np.arange(210), [40, 65], [0.9, 0.48]))
    assert_plain(arrhy.annotate(drawn(beats_s[beats_s < 119]), FS), beats_s[beats_s < 119])


def test_conducted_beats_in_second_degree_block_are_not_early():
    p_waves_s = np.arange(0.4, 119, 0.8)
    delay_s = np.resize([0.17, 0.25, 0.29, np.nan], len(p_waves_s))
    beats_s = (p_waves_s + delay_s)[np.isfinite(delay_s)]
    assert_plain(arrhy.annotate(drawn(beats_s, p_waves_s), FS), beats_s)


@pytest.mark.parametrize("name", EXPECTED)
def test_each_awkward_file_of_the_test_data(name):
    expected = EXPECTED[name]
    recording = arrhy.read(INPUTS / name, fs=expected["fs"] if "options" in expected else None)
    if not expected["beats_s"]:
        with pytest.raises(arrhy.InputError, match="no ECG"):
            arrhy.annotate(recording)
        return
    findings = arrhy.annotate(recording)
    assert findings.fs == pytest.approx(expected["fs"], rel=0.003)
    assert len(findings.leads) <= expected["ecg_leads"]
    assert_plain(findings, expected["beats_s"], expected.get("any_label", False))


@pytest.mark.parametrize(
    ("inside_s", "is_kept"),
    [(STEADY_S, True), (np.arange(0.5, 119.5, 0.55), False), (np.empty(0), False)],
    ids=["the same pace", "another pace", "no beats"],
)
def test_rejected_windows_are_kept_only_where_the_expected_beats_go_on(inside_s, is_kept):
    outside_s = STEADY_S[(STEADY_S < 40) | (STEADY_S >= 50)]
    beats_s = np.sort(np.append(outside_s, inside_s[(inside_s >= 40) & (inside_s < 50)]))
    seen = Filtered(drawn(beats_s)[:, None], 1.0, np.empty(0))
    rejected = np.isin(np.arange(60), range(20, 25))[:, None]
    kept = windows_with_beats(rejected, ALL_ORDINARY, seen, FS, np.round(beats_s * FS).astype(int))
    np.testing.assert_array_equal(kept, rejected & is_kept)


def test_spikes_of_another_shape_at_the_hearts_pace_stay_rejected():
    seen = Filtered(np.where(abs(TIME_S - 45) < 5, -ECG, ECG)[:, None], 1.0, np.empty(0))
    rejected = np.isin(np.arange(60), range(20, 25))[:, None]
    assert not windows_with_beats(
        rejected, ALL_ORDINARY, seen, FS, np.round(STEADY_S * FS).astype(int)
    ).any()


def test_no_beats_are_expected_from_windows_that_may_be_ventricular():
    seen, peaks = Filtered(ECG[:, None], 1.0, np.empty(0)), np.round(STEADY_S * FS).astype(int)
    rejected, doubtful = np.isin(np.arange(60), range(20, 25))[:, None], np.full((60, 1, 4), 0.25)
    assert not windows_with_beats(rejected, doubtful, seen, FS, peaks).any()
