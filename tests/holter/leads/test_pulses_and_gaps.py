"""Triggers, calibration pulses, scalp electrodes, and a clock that jumps by a month."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import uniform_filter1d

import arrhy
from arrhy.records.leads import other_channels
from arrhy.signal.pulses import is_pulse_train, without_calibration_pulses
from arrhy.synthetic.cohort import simulate_record
from tests.support.running import through_the_command

FS = 250
RECORD = simulate_record(2, 30, FS)
ECG, SAMPLE = RECORD.signal[:, 0], np.arange(30 * FS)
NOISE = np.random.default_rng(0).normal(0, 1, len(ECG))
PULSES = {
    "trigger": 5.0 * (SAMPLE % 200 < 5),
    "analogue trigger": 3.3 * (SAMPLE % 210 < 12) + 0.02 * NOISE,
    "inverted": 5 - uniform_filter1d(5.0 * (SAMPLE % 190 < 15), 2) + 0.01 * NOISE,
    "marks": np.isin(SAMPLE, RECORD.peaks) * 1.0,
    "heights at the peaks": np.isin(SAMPLE, RECORD.peaks) * ECG,
}


@pytest.mark.parametrize("name", ["A", "ECG"])
@pytest.mark.parametrize("kind", PULSES)
def test_pulses_are_no_ecg_alone_or_beside_one(kind, name):
    with pytest.raises(arrhy.InputError, match="no ECG channel"):
        arrhy.annotate(pd.DataFrame({name: PULSES[kind]}), FS)
    both = pd.DataFrame({name: PULSES[kind], f"{name} 2": ECG})
    assert arrhy.annotate(both, FS).leads == (f"{name} 2",)


@pytest.mark.parametrize("fs", [50, 128, 360, 1000])
@pytest.mark.parametrize(
    "recorder", [np.asarray, lambda x: x.clip(-0.4, 0.4), lambda x: np.round(12 * x)]
)
def test_a_clipped_or_coarse_ecg_has_no_pulses(fs, recorder):
    signal = recorder(simulate_record(3, 30, fs, noise_mv=0.003).signal)
    assert not any(map(is_pulse_train, signal.T))
    assert without_calibration_pulses(signal, fs) is signal


@pytest.mark.parametrize("where", ["start", "end", "cut off"])
@pytest.mark.parametrize("height", [1, -1, 2])
def test_a_calibration_pulse_is_no_beat(where, height):
    pulse = height * np.r_[np.zeros(100), np.ones(50), np.zeros(100 * (where != "cut off"))]
    signal = np.r_[pulse + ECG[0], ECG] if where == "start" else np.r_[ECG, pulse + ECG[-1]]
    found = arrhy.annotate(signal, FS).beats.sample - len(pulse) * (where == "start")
    assert found.tolist() == pytest.approx(RECORD.peaks.tolist(), abs=10)


def test_scalp_electrodes_are_known_however_they_are_padded():
    scalp = ["Fp1.", "AF7", "TP9", "Cz..", "C3-A2", "C4..", "FT10", "RAW_AF8", "O1 (uV)", "Fpz-Cz"]
    assert other_channels([*scalp, "C3", "V1", "aVF", "II", "A", "ECG"]) == list(range(len(scalp)))


def test_a_jump_of_a_month_is_never_read_and_the_beats_keep_their_times():
    time_s = SAMPLE / FS + 30 * 86_400 * (SAMPLE >= 15 * FS)
    pd.DataFrame({"time_s": time_s, "A": ECG, "B": NOISE}).to_csv("a.csv", index=False)
    recording, read = arrhy.read("a.csv"), []

    def load(start, stop, channels):
        read.append(stop - start)
        return recording.loader(start, stop, channels)

    findings = arrhy.annotate(replace(recording, loader=load))
    assert sum(read) < 3600 * FS
    assert findings.beats.time_s == pytest.approx(time_s[RECORD.peaks], abs=0.05)
    ((kind, start_s, end_s),) = findings.episodes.tolist()
    assert (kind, round(start_s), round(end_s)) == ("unreadable", 15, 30 * 86_400 + 15)
    assert len(through_the_command(Path("a.csv")).beats) == len(RECORD.peaks)
