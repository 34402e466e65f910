from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from arrhy.holter.findings.tables import beat_table
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.review.clustering import two_means
from arrhy.synthetic.cohort import simulate_record


@pytest.fixture(scope="module")
def labelled():
    record = simulate_record(seed=3, duration_s=900)
    return record, arrhy.annotate(record.signal, fs=record.fs)


def with_beats(findings, sample, label, confidence):
    return replace(findings, beats=beat_table(sample, label, confidence, findings.fs))


def test_groups_have_one_label_and_the_most_doubtful_comes_first(labelled):
    record, findings = labelled
    groups = arrhy.group_beats(record.signal, findings)
    assert groups.dtype.kind == "i"
    assert len(groups) == len(findings.beats)
    assert set(groups) == set(range(groups.max() + 1))
    own = [findings.beats[groups == number] for number in range(groups.max() + 1)]
    assert {len(set(beats.label)) for beats in own} == {1}
    assert (np.diff([beats.confidence.mean() for beats in own]) > -1e-6).all()


def test_beats_that_a_model_lumped_together_are_told_apart(labelled):
    record, findings = labelled
    truth, count = DE_CHAZAL.classify(record.symbols), len(record.peaks)
    lumped = with_beats(findings, record.peaks, np.full(count, "N"), np.full(count, 0.7))
    groups = arrhy.group_beats(record.signal, lumped)
    assert groups.max() == 19
    commonest = np.array(
        [max("NSVFQ", key=lambda c: (truth[groups == g] == c).sum()) for g in range(20)]
    )
    for label in "SV":
        assert (truth == label).sum() > 10
        assert (commonest[groups] == label)[truth == label].mean() > 0.9


def test_groups_are_finest_where_the_model_is_unsure(labelled):
    record, findings = labelled
    count = len(record.peaks)
    is_unsure = np.arange(count) % 2 == 0
    half = with_beats(findings, record.peaks, np.full(count, "N"), np.where(is_unsure, 0.6, 0.999))
    groups = arrhy.group_beats(record.signal, half)
    assert len(set(groups[is_unsure])) > 2 * len(set(groups[~is_unsure]) - set(groups[is_unsure]))


@pytest.mark.parametrize(("hours", "most"), [(0.5, 20), (24, 60), (48, 60)])
def test_the_number_of_groups_is_bounded(labelled, hours, most):
    signal = np.random.default_rng(0).standard_normal((round(hours * 3600 * 50), 1), np.float32)
    sample = np.linspace(100, len(signal) - 100, 3000).astype(int)
    findings = with_beats(
        replace(labelled[1], fs=50.0, leads=labelled[1].leads[:1], channels=(0,)),
        sample,
        np.resize(list("NSVFQ"), 3000),
        np.full(3000, 0.6),
    )
    assert len(set(arrhy.group_beats(signal, findings))) == most


@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_a_few_beats_in_a_gap_are_no_trouble(labelled, count):
    record, findings = labelled
    few = replace(findings, beats=findings.beats[:count])
    assert len(arrhy.group_beats(np.full_like(record.signal, np.nan), few)) == count


def test_unit_and_offset_make_no_difference(labelled):
    record, findings = labelled
    groups = arrhy.group_beats(record.signal, findings)
    assert (arrhy.group_beats(1024 * record.signal + 512, findings) == groups).mean() > 0.98


def test_findings_of_another_recording_are_refused(labelled):
    record, findings = labelled
    with pytest.raises(arrhy.InputError, match="not of this recording"):
        arrhy.group_beats(record.signal[:10_000], findings)


@given(st.integers(0, 1000), st.integers(1, 3000), st.integers(1, 3000))
def test_two_clouds_of_any_sizes_are_parted_exactly(seed, one, other):
    rng = np.random.default_rng(seed)
    is_other = np.arange(one + other) >= one
    points = rng.normal(size=(one + other, 6)) + 200 * is_other[:, None] * rng.choice([-1, 1], 6)
    weight = 1 / np.where(is_other, other, one)
    side = two_means(points.astype(np.float32), weight.astype(np.float32))
    assert (side == is_other).all() or (side != is_other).all()
