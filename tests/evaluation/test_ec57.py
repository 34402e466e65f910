import json
from pathlib import Path

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from arrhy.evaluation.ec57 import compare_beats
from arrhy.records.labels.annotations import Annotations
from tests.support import running


def marks(text):
    """Annotations from "N100 V400 ~500!", where ! sets both unreadable bits."""
    words = text.split()
    return Annotations(
        np.array([int(word[1:].rstrip("!")) for word in words], np.int64),
        np.array([word[0] for word in words], str),
        np.array([0x30 * word.endswith("!") for word in words], np.int64),
        np.full(len(words), ""),
    )


def counted(reference, test, from_s=0):
    matrix = compare_beats(marks(reference), marks(test), 360, from_s, 5000).matrix
    return {row + column: n for row in matrix for column, n in matrix[row].items() if n}


def test_every_count_equals_the_reference_scorers(physionet):
    folder = physionet.parent / "ec57"
    if not folder.is_dir():
        pytest.skip("needs the reference scorer's counts in ARRHY_TEST_DATA/ec57")
    cases = json.loads((folder / "expected.json").read_text())
    assert cases
    for case in cases:
        record = physionet / case["database"] / "1.0.0" / case["record"]
        score = arrhy.score(record, case["test"], test_dir=folder, from_s=case["from_s"])
        assert score.matrix == case["matrix"], case["record"]
        assert {name: list(pair) for name, pair in score.ratios.items()} == case["ratios"]


@pytest.mark.parametrize(
    ("reference", "test", "from_s", "expected"),
    [
        ("N100 V400", "N154 V455", 0, {"Nn": 1, "Vo": 1, "Ov": 1}),
        ("e100 j400 !700 /900", "N100 S400 V700 Q900", 0, {"Sn": 1, "Ss": 1, "Ov": 1, "Qq": 1}),
        ("N100", "V80 N110", 0, {"Ov": 1, "Nn": 1}),
        ("N96 V160", "N128 V185", 0, {"Nn": 1, "Vv": 1}),
        ("N100 [200 N300 ]600 N700", "N100 V400 N700", 0, {"Nn": 2}),
        ("N100 [200 ]300 [400", "N100 V500", 0, {"Nn": 1}),
        ("N100 N400", "N100 [200 N400 ]600", 0, {"Nn": 1, "No": 1}),
        ("N100 N400 N700", "N100 ~200! ~500 N700", 0, {"Nn": 2, "Nx": 1}),
        ("N100 ~450! N900", "N100 V300 V880 N900", 0, {"Nn": 2, "Xv": 1, "Ov": 1}),
        ("N100 N370", "N100 V350", 1, {"Nv": 1}),
        ("N100 N700", "V380 N700", 1, {"Nn": 1}),
        ("N100 N5001", "N100", 0, {"Nn": 1}),
        ("N100", "", 0, {"No": 1}),
        ("", "N100", 0, {"On": 1}),
    ],
)
def test_each_rule(reference, test, from_s, expected):
    assert counted(reference, test, from_s) == expected


beats = st.dictionaries(st.integers(60, 4000), st.sampled_from("NSVFQ"))


@given(reference=beats, test=beats)
def test_every_beat_is_counted_once(reference, test):
    texts = [" ".join(f"{side[at]}{at}" for at in sorted(side)) for side in (reference, test)]
    counts = compare_beats(*map(marks, texts), 360, 0, 5000).counts
    assert (counts[:5].sum(), counts[:, :5].sum()) == (len(reference), len(test))


@pytest.mark.slow
def test_the_command_scores_what_it_can_and_names_what_it_cannot(cohort):
    folder = cohort / "sim/1.0.0"
    reference = wfdb.rdann(str(folder / "sim00"), "atr")
    wfdb.wrann("sim00", "mine", reference.sample[1:], reference.symbol[1:])
    Path("sim01.mine").write_text("not annotations")
    records = [folder / "sim00", folder / "sim01.hea", folder / "sim02"]
    options = ["--test", "mine", "--test-dir", ".", "--from", 0]
    summary = running.arrhy_json("score", *records, *options, status=1)
    beats = len(reference.sample)
    assert summary["records"]["sim00"]["ratios"]["qrs_sensitivity"] == [beats - 1, beats]
    assert (
        summary["gross"]["qrs_sensitivity"]
        == summary["average"]["qrs_sensitivity"]
        == (beats - 1) / beats
    )
    assert [f"{f['record']}.mine" in f["reason"] for f in summary["failed"]] == [True, True]
    assert "gross" in running.arrhy("score", records[0], *options).stdout
    assert "sim02.mine" in running.arrhy("score", records[2], *options, status=2).stderr
