from dataclasses import replace
from datetime import datetime

import neurokit2
import numpy as np
import pytest

import arrhy
from arrhy.holter.findings import Findings, beat_table, episode_table
from arrhy.holter.summary import variability
from arrhy.reports.holter import render_holter
from arrhy.synthetic.cohort import simulate_record

NO_EPISODES = {}


def findings_of(sample, label, fs, episodes=NO_EPISODES):
    beats = beat_table(sample, np.array(list(label)), np.ones(len(sample)), fs)
    return Findings(beats, episode_table(episodes, fs), fs, ("II",), "model")


@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_variability_is_neurokits(fs):
    sample = np.cumsum(np.random.default_rng(fs).normal(0.8, 0.05, 400) * fs).astype(int)
    ours = variability(findings_of(sample, "N" * 400, fs))
    theirs = neurokit2.hrv_time(sample, sampling_rate=fs).iloc[0]
    assert [ours.sdnn_ms, ours.rmssd_ms] == pytest.approx([theirs.HRV_SDNN, theirs.HRV_RMSSD])
    # Its seconds are rounded, so a difference of exactly 50 ms may count there.
    on_the_edge = (np.abs(np.diff(sample, 2)) * 20 == fs).sum() / 399
    assert ours.pnn50 == pytest.approx(theirs.HRV_pNN50 / 100, abs=on_the_edge + 1e-9)


def test_variability_leaves_out_ectopic_beats_fibrillation_and_gaps():
    intervals = [800] * 10 + [500, 1100] + [900] * 10 + [400, 700, 550] + [800] * 10 + [5000, 800]
    sample = np.cumsum([0, *intervals])
    episodes = {"AF": np.array([[sample[22], sample[25]]])}
    found = variability(findings_of(sample, "N" * 11 + "V" + "N" * 26, 1000, episodes))
    assert (found.intervals, found.rmssd_ms, found.pnn50) == (31, 0, 0)
    assert found.sdnn_ms == pytest.approx(np.std([800] * 21 + [900] * 10, ddof=1))
    assert variability(findings_of(sample, "V" * 38, 1000)) is None


def test_the_page_goes_by_the_clock_where_there_is_one():
    findings = arrhy.annotate(simulate_record(seed=1, duration_s=200).signal, fs=360)
    page = render_holter("x", findings.recording, findings, findings.channels)
    assert "times count from the start" in page
    assert "<th>0:00:00</th>" in page
    dated = replace(findings.recording, start=datetime(2020, 2, 3, 23, 58, 30))
    page = render_holter("x", dated, findings, findings.channels)
    assert "started 2020-02-03 23:58:30" in page
    assert "<th>23:58:30</th><td>1.5</td>" in page
    assert "<th>00:00:00</th><td>1.8</td>" in page
