from dataclasses import replace

import numpy as np
import pytest

from arrhy.records.databases import find_database
from arrhy.records.labels.allowed import (
    BEAT_OUTPUTS,
    RHYTHM_OUTPUTS,
    allowed_beats,
    allowed_rhythms,
    allowed_ventricular,
)
from arrhy.records.labels.annotations import FOREVER, Annotations, joined
from arrhy.records.labels.reference import Labelled, Reference
from arrhy.records.labels.windows import VENTRICULAR


def reference_of(database, marks=(), label=None):
    """At one sample a second."""
    labelled = (Labelled(label[0], np.array([label[1:]]), label[0]),) if label else ()
    whole, has = np.array([[-FOREVER, FOREVER]]), bool(marks)
    return Reference(joined(marks), 1, find_database(database).labels, whole, has, has, labelled)


def names(allowed, outputs):
    return [" ".join(n for bit, n in enumerate(outputs) if each >> bit & 1) for each in allowed]


def test_a_sustained_run_of_s_beats_is_svt_or_af_where_no_rhythm_is_marked():
    sample = np.cumsum([100] * 20 + [40] * 30 + [100] * 20)
    beats = Annotations.of_beats(sample, list("N" * 20 + "S" * 30 + "N" * 20))
    reference = replace(reference_of("svdb", [beats]), fs=100)
    found = allowed_rhythms(reference, np.array([500, 2600]), np.empty(0, int))
    assert names(found, RHYTHM_OUTPUTS) == ["sinus AF flutter other", "AF SVT"]


def test_a_dropped_beat_may_be_block_where_no_rhythm_is_marked():
    beats = Annotations.of_beats(np.cumsum([80] * 20 + [160] * 5 + [80] * 20), ["N"] * 45)
    reference = replace(reference_of("svdb", [beats]), fs=100)
    found = allowed_rhythms(reference, np.array([500, 2000]), np.empty(0, int))
    assert names(found, RHYTHM_OUTPUTS) == [
        "sinus AF flutter other",
        "sinus AF flutter AVB2 AVB3 other",
    ]


def test_a_normal_beat_says_its_rhythm_only_where_that_is_marked():
    beats = Annotations.of_beats([1, 3, 5, 7, 9], list("NNANV"))
    notes = Annotations(
        np.array([2, 6]), np.array(["+", "+"]), np.zeros(2, int), np.array(["(N", "(AFL"])
    )
    found = allowed_beats(
        reference_of("mitdb", [beats, notes]),
        np.array([1, 3, 4, 5, 7, 12]),
        np.array([0, 1, -1, 2, 3, -1]),
    )
    assert names(found, BEAT_OUTPUTS) == ["N AF", "N", "false", "S", "AF", ""]


@pytest.mark.parametrize(
    ("database", "rhythm", "expected"),
    [
        ("challenge-2017", "N", "N false"),
        ("afpdb", "N", "N S V F false"),
        ("challenge-2017", "O", ""),
        ("aftdb", "AF", "V AF false"),
    ],
)
def test_a_strips_label_rules_some_beats_out(database, rhythm, expected):
    found = allowed_beats(
        reference_of(database, label=(rhythm, 0, 9)), np.array([4]), np.array([-1])
    )
    assert names(found, BEAT_OUTPUTS) == [expected]


@pytest.mark.parametrize(
    ("rhythm", "expected"),
    [
        ("VT", ["other VT noise", "", "VF VT", ""]),
        ("no-VT-VF", ["other VT noise", *["other noise"] * 3]),
    ],
)
def test_an_alarm_is_sure_only_of_its_last_seconds(rhythm, expected):
    reference = reference_of("challenge-2015", label=(rhythm, 110, 120))
    assert (
        names(
            allowed_ventricular(reference, np.array([51, 111, 115, 119]), np.empty(0, int)),
            VENTRICULAR.classes,
        )
        == expected
    )
