"""The rhythm of every second, on drawn ECG whose rhythm is known."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from arrhy.base.spans import NO_SPANS, inside
from arrhy.holter.findings.episodes import derive
from arrhy.holter.rhythm.unreadable import hidden_in, unreadable_warnings
from arrhy.reports.holter.page import render_holter
from arrhy.synthetic.fibrillation import simulate_fibrillation
from tests.support.drawn import FS, STEADY_S, TIME_S, bumps, drawn, noise, wide
from tests.support.running import through_the_command

P_WAVES_S = np.arange(0.4, 119, 0.72)


def conducted(*delays_s):
    beats_s = P_WAVES_S + np.resize(delays_s, len(P_WAVES_S))
    return drawn(beats_s[np.isfinite(beats_s)], P_WAVES_S)


def pattern(period):
    is_v = np.arange(len(STEADY_S)) % period == period - 1
    return drawn(STEADY_S[~is_v]) + wide(STEADY_S[is_v] - 0.33)


def flutter(ratio):
    phase = TIME_S / 0.21 % 1
    sawtooth = 0.2 * np.minimum(phase / 0.7, (1 - phase) / 0.3)
    return drawn(np.arange(0.5, 119.5, 0.21 * ratio), [], t_height=0.1) - sawtooth


def fibrillation():
    beats_s = np.cumsum(np.random.default_rng(0).uniform(0.42, 1.1, 200))
    return drawn(beats_s[beats_s < 119.5], []) + 0.02 * noise(5, 8, 1)


RHYTHMS = {
    "sinus": ("sinus", lambda: drawn(STEADY_S)),
    "slow sinus": ("sinus", lambda: drawn(np.arange(0.5, 119.5, 1.44))),
    "sinus at 32 a minute": ("sinus", lambda: drawn(np.arange(0.5, 119.5, 1.9))),
    "first-degree block": ("sinus", lambda: drawn(STEADY_S, STEADY_S - 0.38)),
    "2:1 block with a long PR": ("AVB2", lambda: conducted(0.36, np.nan)),
    "2:1 block": ("AVB2", lambda: conducted(0.17, np.nan)),
    "Wenckebach": ("AVB2", lambda: conducted(0.17, 0.25, 0.29, np.nan)),
    "complete block": ("AVB3", lambda: drawn(np.arange(0.5, 119.5, 1.63), P_WAVES_S)),
    "junctional": ("other", lambda: drawn(np.arange(0.5, 119.5, 1.2), [])),
    "AF": ("AF", fibrillation),
    "4:1 flutter": ("flutter", lambda: flutter(4)),
    "2:1 flutter": ("flutter", lambda: flutter(2)),
    "paced": (
        "paced",
        lambda: wide(STEADY_S) + bumps(STEADY_S - 0.07, 0.003, 1) + 0.008 * noise(1, 60),
    ),
    "bigeminy": ("bigeminy", lambda: pattern(2)),
    "trigeminy": ("trigeminy", lambda: pattern(3)),
}


def seconds_of(findings):
    return {
        kind: np.diff(findings.rhythm_spans(kind)).sum() / FS for kind in set(findings.rhythms.kind)
    }


@pytest.mark.parametrize("name", RHYTHMS)
def test_a_rhythm_gets_its_name(name):
    kind, draw = RHYTHMS[name]
    seconds = seconds_of(arrhy.annotate(draw(), FS))
    assert seconds.get(kind, 0) > 105, seconds


@pytest.mark.parametrize(("kind", "rr_s"), [("VT", 0.38), ("IVR", 0.75)])
def test_a_run_of_wide_beats_is_named_by_its_rate(kind, rr_s):
    run_s = np.arange(50.4, 62, rr_s)
    signal = drawn(STEADY_S[(STEADY_S < 50) | (STEADY_S > 62.7)]) + wide(run_s)
    findings = arrhy.annotate(signal, FS)
    assert findings.rhythms.kind.tolist() == ["sinus", kind, "sinus"]
    np.testing.assert_allclose(findings.rhythm_spans(kind) / FS, [run_s[[0, -1]]], atol=0.8)


def test_wide_beats_that_each_follow_a_p_wave_are_no_sustained_vt():
    beats_s = np.arange(0.5, 119.5, 0.57)
    signal = wide(beats_s) + bumps(beats_s - 0.17, 0.022, 0.15) + 0.008 * noise(1, 60)
    assert seconds_of(arrhy.annotate(signal, FS)).get("VT", 0) < 6


def test_a_tachycardia_with_sudden_ends_is_svt_even_as_most_of_the_recording():
    sinus_s, fast_s = STEADY_S[(STEADY_S < 15) | (STEADY_S > 106)], np.arange(15.4, 105, 0.36)
    signal = drawn(np.union1d(sinus_s, fast_s), sinus_s - 0.17, t_width_s=0.035)
    findings = arrhy.annotate(signal, FS)
    assert seconds_of(findings)["SVT"] > 85
    assert set(findings.beats.label[inside(findings.beats.sample, findings.spans("SVT"))]) == {"S"}


def test_block_reaches_the_table_the_notes_and_the_page():
    signal = np.where(TIME_S < 60.6, conducted(0.17), conducted(0.17, np.nan))
    pd.DataFrame({"II": signal}).to_csv("a.csv", index=False)
    findings = through_the_command("a.csv", FS)
    table = pd.read_csv("labels/a.rhythms.csv")
    assert table.kind.tolist() == findings.rhythms.kind.tolist() == ["sinus", "AVB2"]
    assert [*table.start_s, 120] == [0, *table.end_s]
    assert table.start_s[1] == pytest.approx(61, abs=4)
    assert [note for note in wfdb.rdann("labels/a", "arrhy").aux_note if note] == ["(N", "(BII"]
    assert "Second-degree" in Path("labels/a.html").read_text()


@pytest.mark.parametrize("pause_s", [3.2, 4.4, 8])
def test_a_clean_pause_is_reported_with_the_beat_that_ends_it(pause_s):
    beats_s = np.append(STEADY_S[:60], np.arange(STEADY_S[59] + pause_s, 119.5, 0.85))
    findings = arrhy.annotate(drawn(beats_s), FS)
    assert findings.episodes.kind.tolist() == ["pause"]
    np.testing.assert_allclose(findings.spans("pause") / FS, [beats_s[59:61]], atol=0.02)


@pytest.mark.parametrize("quiet_s", [3.5, 8, 40])
def test_a_recording_that_ends_without_beats_ends_in_a_pause(quiet_s):
    beats_s = STEADY_S[120 - quiet_s > STEADY_S]
    findings = arrhy.annotate(drawn(beats_s), FS)
    assert findings.episodes.tolist() == [("pause", pytest.approx(beats_s[-1], abs=0.02), 120)]
    assert findings.rhythms.kind[-1] == "other"
    page = render_holter("x", findings.recording, findings, findings.channels)
    assert "A pause of at least" in page
    assert "asystole is possible" in page
    assert "throughout" not in page


@pytest.mark.parametrize(
    ("rest", "is_warned_of"),
    [
        ("quiet", True),
        ("flat", True),
        ("quiet, then noise", True),
        ("noise", False),
        ("gap", False),
    ],
)
def test_a_line_that_may_be_a_loose_electrode_may_be_asystole(rest, is_warned_of):
    signal, loud = drawn(STEADY_S[STEADY_S < 30]), noise(0.5, 110)
    start = {"quiet": 120, "quiet, then noise": 40}.get(rest, 30)
    signal = np.where(start < TIME_S, {"flat": 0, "gap": np.nan}.get(rest, loud), signal)
    findings = arrhy.annotate(signal, FS)
    assert findings.episodes.kind.tolist() == ["unreadable"]
    assert any("asystole is possible" in text for text in findings.warnings) == is_warned_of


@pytest.mark.parametrize("hz", [2, 2.4, 3, 4.5])
def test_a_large_smooth_wave_in_place_of_the_beats_is_never_passed_over(hz):
    wave = (1 + 0.15 * noise(0.1, 0.5)) * np.sin(2 * np.pi * hz * TIME_S + noise(0.05, 0.3, 1))
    findings = arrhy.annotate(np.where(abs(TIME_S - 60) < 15, 0.8 * wave, drawn(STEADY_S)), FS)
    named = np.vstack([findings.spans("VF", "VT"), findings.possible_ventricular])
    assert np.diff(named).sum() > 24 * FS


@pytest.mark.parametrize(("size", "is_vf"), [(0.1, False), (0.6, True)])
def test_a_ripple_is_fine_vf_unless_it_is_far_smaller_than_the_beats(size, is_vf):
    beats, ripple = drawn(STEADY_S), simulate_fibrillation(np.random.default_rng(0))
    ripple = np.interp(TIME_S - 45, np.arange(len(ripple)) / 128, ripple) * size * beats.std()
    findings = arrhy.annotate(np.where(abs(TIME_S - 60) < 15, ripple, beats), FS)
    assert (np.diff(findings.spans("VF")).sum() > 24 * FS) == is_vf
    assert np.diff(findings.spans("VF", "pause", "unreadable")).sum() > 24 * FS


@pytest.mark.parametrize("seconds", [10, 30])
def test_a_strip_of_fibrillation_in_unnamed_channels_is_refused_with_the_warning(seconds):
    rng = np.random.default_rng(0)
    signal = np.column_stack([simulate_fibrillation(rng)[: seconds * 128] for _ in range(2)])
    with pytest.raises(arrhy.InputError, match=r"ventricular rhythm .* is possible.*--lead"):
        arrhy.annotate(signal, 128)
    assert "VF" in arrhy.annotate(signal, 128, leads=["column 1", "column 2"]).episodes.kind
    with pytest.raises(arrhy.InputError, match="no ECG channel") as refusal:
        arrhy.annotate(rng.standard_normal(signal.shape), 128)
    assert "ventricular" not in str(refusal.value)


def test_only_unreadable_signal_of_some_length_is_warned_of():
    possible = hidden_in(np.array([[0, 30], [50, 52], [70, 90]]), np.array([[20, 60]]), fs=1)
    assert possible.tolist() == [[20, 30]]
    (warning,) = unreadable_warnings(np.array([[20, 60]]), possible, NO_SPANS, 1, 1000)
    assert "ventricular rhythm (VF or VT) is possible in 10 s" in warning


@given(st.lists(st.tuples(st.integers(25, 300), st.sampled_from("NNSVV")), max_size=120), st.data())
def test_the_rhythms_cover_the_recording_once_and_the_episodes_agree(beats, data):
    sample = np.cumsum([interval for interval, _ in beats], dtype=int)
    label, total = np.array([name for _, name in beats], "U1"), int(sample.max(initial=0)) + 99
    edges = sorted({0, total, *data.draw(st.lists(st.integers(0, total), max_size=8))})
    underlying = dict.fromkeys(["sinus", "AF", "AVB2", "paced", "VF", "unreadable"], NO_SPANS)
    for span in pairwise(edges):
        kind = data.draw(st.sampled_from(list(underlying)))
        underlying[kind] = np.vstack([underlying[kind], span])
    kept = ~inside(sample, np.vstack([underlying["VF"], underlying["unreadable"]]))
    rhythms, episodes = derive(sample[kept], label[kept], underlying, 100, total)
    assert (sum(inside(np.arange(total), spans) for spans in rhythms.values()) == 1).all()
    assert all(np.array_equal(episodes[k], rhythms[k]) for k in episodes if k != "pause")
