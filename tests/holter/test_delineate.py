"""Waves and intervals, on drawn ECG whose waves are known."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import arrhy
from tests.support.drawn import FS, STEADY_S, TIME_S, bumps, drawn, wide

ECG = drawn(STEADY_S)


def assert_at(waves, kind, times_s, limit_s=0.03):
    found = waves.peak_s[waves.kind == kind]
    assert abs(len(found) - len(times_s)) <= 2
    assert (np.abs(found[:, None] - times_s).min(axis=0) < limit_s).mean() > 0.97


@pytest.mark.parametrize(
    ("signal", "fs"),
    [
        (ECG, FS),
        (500 - 200 * ECG, FS),
        (np.c_[ECG, -ECG / 2], FS),
        (resample_poly(ECG, 4, 1), 1000),
    ],
    ids=["one lead", "inverted", "two leads", "1000 Hz"],
)
def test_each_wave_is_marked_at_its_peak(signal, fs):
    waves = arrhy.delineate(signal, fs)
    assert waves.dtype.names == ("kind", "start_s", "peak_s", "end_s")
    assert ((waves.start_s <= waves.peak_s) & (waves.peak_s <= waves.end_s)).all()
    for kind, offset_s in (("P", -0.17), ("QRS", 0), ("T", 0.25)):
        assert_at(waves, kind, STEADY_S + offset_s)
    assert "spike" not in waves.kind


def test_p_waves_that_no_qrs_follows_are_marked_and_few_are_invented():
    p_waves_s = np.arange(0.4, 119, 0.8)
    assert_at(arrhy.delineate(drawn(p_waves_s[::2] + 0.17, p_waves_s), FS), "P", p_waves_s)
    assert (arrhy.delineate(drawn(STEADY_S, []), FS).kind == "P").sum() < 0.05 * len(STEADY_S)


def test_pacing_spikes_are_marked():
    signal = wide(STEADY_S) + bumps(STEADY_S - 0.07, 0.002, 1.5)
    assert_at(arrhy.delineate(signal, FS), "spike", STEADY_S - 0.07)


def test_a_gap_or_a_flat_line_has_no_waves():
    waves = arrhy.delineate(np.where(abs(TIME_S - 60) < 10, np.nan, ECG), FS)
    assert not (abs(waves.peak_s - 60) < 10).any()
    assert len(arrhy.delineate(np.zeros(5000), FS)) == len(arrhy.delineate(ECG[:100], FS)) == 0


def test_three_leads_are_refused():
    with pytest.raises(arrhy.InputError, match="one lead or two"):
        arrhy.delineate(np.c_[ECG, ECG, ECG], FS)


@pytest.mark.parametrize("delay_s", [0.14, 0.17, 0.26])
def test_the_intervals_are_those_that_were_drawn(delay_s):
    """A Gaussian wave starts and ends about two and a half widths from its peak."""
    found = arrhy.annotate(drawn(STEADY_S, STEADY_S - delay_s), FS).intervals
    assert found["pr_ms"] == pytest.approx(1000 * delay_s + 55 - 28, abs=20)
    assert found["qrs_ms"] == pytest.approx(28 + 28 + 22, abs=20)
    assert found["qt_ms"] == pytest.approx(28 + 250 + 125, abs=30)
    assert found["qtc_ms"] == pytest.approx(found["qt_ms"] / 0.85 ** (1 / 3), abs=2)


def test_there_is_no_pr_without_p_waves():
    found = arrhy.annotate(drawn(STEADY_S, []), FS).intervals
    assert (found["pr_ms"], found["qrs_ms"] > 0) == (None, True)
