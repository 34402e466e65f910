"""Recordings that are mostly not ECG, or whose ECG misleads. None may raise an alarm."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import arrhy
from arrhy.signal.matching import match_beats
from arrhy.signal.pacing import without_pacing_spikes
from arrhy.synthetic.cohort import simulate_record
from tests.conftest import TEST_DATA
from tests.support.drawn import FS, STEADY_S, TIME_S, drawn, noise
from tests.support.running import through_the_command

ALARMING = {"VF", "VT", "SVT", "AF"}
INPUTS = Path(TEST_DATA or ".").resolve() / "inputs"
EXPECTED = {
    str(table.parent.relative_to(INPUTS) / name): expected
    for table in (sorted(INPUTS.rglob("expected.json")) if TEST_DATA else ())
    for name, expected in json.loads(table.read_text()).items()
}

ECG = drawn(STEADY_S)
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
    fs = expected["fs"] if "options" in expected else None
    if not expected["beats_s"]:
        with pytest.raises(AssertionError, match="no ECG"):
            through_the_command(INPUTS / name, fs)
        return
    findings = through_the_command(INPUTS / name, fs)
    assert findings.fs == pytest.approx(expected["fs"], rel=0.003)
    assert len(findings.leads) <= expected["ecg_leads"]
    assert list(findings.leads) == expected.get("leads", list(findings.leads))
    assert findings.recording.n_samples == expected.get("samples", findings.recording.n_samples)
    assert_plain(findings, expected["beats_s"], expected.get("any_label", False))
    assert not set(expected.get("never", ())) & set(findings.rhythms.kind)
    if expected.get("exact"):
        assert findings.beats.time_s == pytest.approx(expected["beats_s"], abs=0.15)


@pytest.mark.parametrize("hz", [49.9, 60])
def test_mains_hum_that_is_larger_than_the_beats_is_read_through(hz):
    findings = arrhy.annotate(ECG + 3 * np.sin(2 * np.pi * hz * TIME_S), FS)
    assert_plain(findings, STEADY_S)
    assert findings.rhythms.kind.tolist() == ["sinus"]


def test_small_beats_on_a_wandering_line_are_read():
    findings = arrhy.annotate(0.25 * ECG + 0.3 * noise(0.05, 0.5), FS)
    assert_plain(findings, STEADY_S)
