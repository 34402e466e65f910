import neurokit2
import numpy as np
import pytest

from arrhy.base.spans import subtract
from arrhy.holter.findings.episodes import of_kinds
from arrhy.holter.findings.tables import Findings, beat_table, rhythm_table
from arrhy.holter.findings.variability import variability


def findings_of(sample, label, fs, **rhythms):
    """In sinus rhythm, but for these."""
    beats = beat_table(sample, np.array(list(label)), np.ones(len(sample)), fs)
    sinus = subtract(np.array([[0, sample[-1] + 1]]), of_kinds(rhythms, *rhythms))
    table = rhythm_table({"sinus": sinus, **rhythms}, fs)
    return Findings(beats, table[table.kind == "AF"], table, fs, ("II",), "model")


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
    found = variability(findings_of(sample, "N" * 11 + "V" + "N" * 26, 1000, **episodes))
    assert (found.intervals, found.rmssd_ms, found.pnn50) == (31, 0, 0)
    assert found.sdnn_ms == pytest.approx(np.std([800] * 21 + [900] * 10, ddof=1))
    assert "no interval lies" in variability(findings_of(sample, "V" * 38, 1000))


def swaying(minutes, slow_ms):
    """Intervals that sway by 40 ms at 0.1 Hz, by 20 ms at 0.25 Hz, and over a quarter of an hour."""
    times_ms = [0.0]
    while times_ms[-1] < 60_000 * minutes:
        turns = 2 * np.pi * times_ms[-1] / 1000 * np.array([0.1, 0.25, 1 / 900])
        times_ms.append(times_ms[-1] + 800 + np.sin(turns) @ [40, 20, slow_ms])
    return np.round(times_ms).astype(int)


def test_sdann_and_the_spectrum_are_neurokits_and_the_closed_forms():
    sample = swaying(30, 60)[:-1]
    ours = variability(findings_of(sample, "N" * len(sample), 1000))
    assert ours.sdann_ms == pytest.approx(neurokit2.hrv_time(sample).HRV_SDANN5[0], rel=0.01)
    theirs = neurokit2.hrv_frequency(sample, normalize=False, interpolation_rate=4).iloc[0]
    assert [ours.lf_ms2, ours.hf_ms2] == pytest.approx([theirs.HRV_LF, theirs.HRV_HF], rel=0.05)
    assert [ours.lf_ms2, ours.hf_ms2] == pytest.approx([40**2 / 2, 20**2 / 2], rel=0.05)
    across = np.diff(ours.pairs_ms).std(ddof=1) / 2**0.5
    assert across == pytest.approx(neurokit2.hrv_time(sample).HRV_SDSD[0] / 2**0.5)


def test_what_a_recording_cannot_show_is_withheld():
    sample = swaying(1.5, 0)
    short = variability(findings_of(sample, "N" * len(sample), 1000))
    assert (short.sdann_ms, short.lf_ms2, short.hf_ms2 > 0) == (None, None, True)
    paced = findings_of(sample, "N" * len(sample), 1000, paced=np.array([[0, sample[-33]]]))
    assert "in sinus rhythm" in variability(paced)
    assert "sinus rhythm: 9" in variability(findings_of(sample[:10], "N" * 10, 1000))
