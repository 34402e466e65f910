"""Runs of ectopic beats, judged as a whole."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arrhy.base.spans import NO_SPANS
from arrhy.holter.beat_labels import label_beats, ventricular_runs
from arrhy.holter.rhythms import Ventricular
from arrhy.holter.sinus_rate import never_early


@pytest.mark.parametrize(
    ("of_v", "rr_s", "joined"),
    [
        ([0.9, 0.9, 0.3, 0.3, 0.9], 0.4, [1, 2, 3, 4, 5]),
        ([0.9, 0.9, 0.02, 0.9], 0.4, [1, 2, 4]),
        ([0.9, 0.2, 0.2, 0.2], 0.4, []),
        ([0.9, 0.3], 0.4, []),
        ([0.9, 0.9, 0.3, 0.9], 0.7, []),
    ],
    ids=["mostly V", "a sure S in it", "mostly S", "a couplet", "slow"],
)
def test_doubtful_beats_join_a_fast_run_of_v(of_v, rr_s, joined):
    normal = [1, 0, 0, 0, 0]
    probabilities = np.array([normal, *([0, 1 - v, v, 0, 0] for v in of_v), normal])
    sample = np.arange(len(probabilities)) * round(100 * rr_s)
    assert np.flatnonzero(ventricular_runs(sample, probabilities, 100)).tolist() == joined


def overruled(*parts):
    """The share of S beats that are taken for sinus. A part is a label and its intervals."""
    label = np.concatenate([[name] * len(rr_s) for name, rr_s in parts])
    rr_s = np.concatenate([rr_s for _, rr_s in parts])
    rr_s = rr_s * np.exp(np.random.default_rng(0).normal(0, 0.005, len(rr_s)))
    found = never_early(np.round(1000 * np.cumsum(rr_s)).astype(int), label, 1000)
    assert not found[label != "S"].any()
    return found[label == "S"].mean()


SINUS, FAST = ("N", [0.8] * 50), ("S", [0.42] * 300)
SLOWING = ("N", np.linspace(0.42, 0.8, 100))


@pytest.mark.parametrize(
    "parts",
    [
        [SINUS, FAST],
        [FAST, SINUS],
        [SINUS, FAST, SLOWING],
        [("S", [0.3] * 300)],
        [("N", [0.9]), ("S", [0.7])] * 50,
        [("N", [1.4]), ("S", [0.7] * 40)] * 5,
        [SINUS, ("S", [0.65, 0.55, 0.47]), FAST],
    ],
    ids=["start", "end", "start alone", "200 a minute", "bigeminy", "between pauses", "warming up"],
)
def test_beats_that_come_or_go_suddenly_stay_ectopic(parts):
    assert overruled(*parts) == 0


@pytest.mark.parametrize(
    "parts",
    [
        [FAST],
        [FAST, SLOWING],
        [("N", SLOWING[1][::-1]), FAST, SLOWING],
        [FAST, ("V", [0.3]), ("N", [0.7]), FAST],
        [FAST, ("N", [0.32, 0.52]), FAST],
    ],
    ids=["steady", "slowing", "exercise", "a V beat's pause", "a misplaced beat"],
)
def test_a_rate_that_never_changes_suddenly_is_sinus(parts):
    assert overruled(*parts) > 0.99


@given(st.lists(st.tuples(st.integers(1, 3000), st.sampled_from("NSSSVFQ")), max_size=80))
def test_only_s_beats_with_no_longer_interval_beside_them_are_overruled(beats):
    intervals = np.array([interval for interval, _ in beats], int)
    label = np.array([name for _, name in beats], "U1")
    for beat in np.flatnonzero(never_early(np.cumsum(intervals), label, 1000)):
        assert label[beat] == "S"
        if 0 < beat < len(beats) - 1 and label[beat + 1] in "NS":
            assert intervals[beat + 1] < 1.06 * intervals[beat]


@pytest.mark.parametrize(("reads_runs", "expected"), [(True, "N"), (False, "S")])
def test_a_steady_tachycardia_that_is_taken_for_sinus_is_doubted_aloud(reads_runs, expected):
    scan = SimpleNamespace(
        peaks=np.arange(100) * 40,
        probabilities=np.tile(np.float32([0.1, 0.9, 0, 0, 0]), (100, 1)),
        ventricular=np.tile(np.float32([1, 0, 0, 0]), (20, 1)),
    )
    rhythm = Ventricular(NO_SPANS, NO_SPANS, NO_SPANS)
    found = label_beats(scan, np.ones(100, bool), NO_SPANS, rhythm, 100, reads_runs)
    assert set(found.label) == {expected}
    assert found.confidence == pytest.approx(0.6 if reads_runs else 0.9)
    assert ["100 beats" in text for text in found.warnings] == [True] * reads_runs
