from dataclasses import replace

import numpy as np
import pytest

from arrhy.evaluation.end_to_end import RecordCounts
from arrhy.evaluation.episodes import EpisodeCounts
from arrhy.pipeline.retrain.decision import compare_with_champion


def patient(name, s_found, v_found, false_s=0, false_v=0, q_found=0, q=0, s=100, false_vt=0):
    matrix = np.zeros((7, 7), int)
    matrix[0, :3] = 10_000 - false_s - false_v, false_s, false_v
    matrix[1, :2] = s - s_found, s_found
    matrix[2, [0, 2]] = 100 - v_found, v_found
    matrix[4, [0, 4]] = q - q_found, q_found
    episodes = {"VT": EpisodeCounts(0, 0, false_vt, 1800, 0, 0, false_vt, 0)}
    return RecordCounts(name, name, matrix.tolist(), episodes)


def gate(*counts, **others):
    return [patient(name, *counts, **others) for name in "abcd"]


@pytest.mark.parametrize(
    ("challenger", "champion", "promoted", "reason"),
    [
        (gate(60, 90), gate(50, 90), True, "mean F1"),
        (gate(50, 90), gate(50, 90), False, "mean F1"),
        (gate(90, 88), gate(50, 90), True, "mean F1"),
        (gate(90, 87), gate(50, 90), False, "V sensitivity fell"),
        (gate(70, 90), gate(80, 90, 300), False, "S sensitivity fell"),
        (gate(90, 90, 0, 5), gate(50, 90), False, "V precision fell"),
        (gate(60, 90, false_vt=1), gate(50, 90), False, "false VT episodes rose from 0 to 4"),
        (gate(60, 90, false_vt=1), gate(50, 90, false_vt=1), True, "mean F1"),
        (gate(2, 99, 6, s=2), gate(2, 50, s=2), False, "24 beats more are falsely called S"),
        (gate(10, 10), None, True, "always answering N"),
        (gate(4, 3), None, False, "must lead by 5 points"),
        (gate(0, 0), None, False, "always answering N"),
    ],
)
def test_the_gate(challenger, champion, promoted, reason):
    verdict = compare_with_champion(challenger, champion, "beats", margin=0.02)
    assert (verdict.promote, reason in verdict.reason) == (promoted, True), verdict.reason


def test_one_rare_beat_does_not_outweigh_a_thousand_false_calls():
    champion = [*gate(90, 90, 5, 5), patient("e", 90, 90, q=1)]
    challenger = [*gate(90, 90, 130, 130), patient("e", 90, 90, q=1, q_found=1)]
    assert not compare_with_champion(challenger, champion, "beats", margin=1).promote


def test_a_gain_in_one_patient_alone_is_not_enough():
    challenger = [patient("a", 100, 90), *gate(49, 90)[1:]]
    verdict = compare_with_champion(challenger, gate(50, 90), "beats", margin=0.02)
    assert (verdict.promote, "resamplings" in verdict.reason) == (False, True)
    assert verdict.challenger_f1 > verdict.champion_f1


def with_vf(found_s, true_s, false_s=0):
    counts = EpisodeCounts(found_s, true_s, found_s + false_s, 1800, 1, 1, 1, 1)
    return [replace(record, episodes={"VF": counts}) for record in gate(90, 90)]


def test_a_rhythm_model_is_judged_only_where_there_is_enough_of_its_rhythm():
    assert compare_with_champion(with_vf(90, 100), with_vf(80, 100), "vf", 0.02).promote
    silent = compare_with_champion(with_vf(0, 2), with_vf(2, 2, false_s=50), "vf", 0.02)
    assert (silent.promote, "40 s of VF" in silent.reason) == (False, True)
