from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import arrhy
from arrhy.base.spans import overlap
from arrhy.review.edits import (
    AddBeat,
    ChangeEpisode,
    Episode,
    LabelBeat,
    LabelGroup,
    SplitGroup,
    Undo,
)
from arrhy.review.labels import RHYTHMS
from arrhy.review.review import OutOfDate, Review
from tests.support.reviews import do, episode, state_of

FS = 360


def test_a_decision_on_a_group_spares_a_beat_that_was_judged_by_itself(open_review):
    review = open_review()
    largest = int(np.bincount(review.labels.group).argmax())
    own = review.labels.group == largest
    do(review, LabelBeat(sample=review.labels.sample[own][0], label="F"))
    labels = do(review, LabelGroup(group=largest, label="Q"))
    assert labels.label[own].tolist() == ["F"] + ["Q"] * (own.sum() - 1)
    assert (labels.checked == own).all()


def test_a_split_parts_a_group_and_voids_its_decision(open_review):
    review = open_review()
    start = review.labels
    largest = int(np.bincount(start.group).argmax())
    labels = do(review, LabelGroup(group=largest, label="V"), SplitGroup(group=largest))
    assert set(labels.group[start.group == largest]) == {largest, start.group.max() + 1}
    assert not labels.checked.any()
    assert (labels.label == start.label).all()


def test_pauses_and_runs_follow_the_beats(open_review):
    review = open_review()
    sample = review.labels.sample
    labels = do(review, *(LabelBeat(sample=at, label="X") for at in sample[20:24]))
    assert labels.episodes["pause"].tolist() == [[sample[19], sample[24]]]
    added = [sample[19] + n * FS // 3 for n in (1, 2, 3)]
    labels = do(review, *(AddBeat(sample=at, label="V") for at in added))
    assert added[2] in labels.episodes["VT"][:, 1]
    assert sample[19] not in labels.episodes["pause"][:, 0]


def test_an_episode_is_added_trimmed_retyped_and_removed(open_review):
    review = open_review()
    whole, trimmed, noise = (
        episode("AF", 10, 60),
        episode("AF", 20, 60),
        episode("unreadable", 20, 60),
    )
    total = review.labels.is_reported.sum()
    assert do(review, ChangeEpisode(new=whole)).episodes["AF"].tolist() == [[3600, 21_600]]
    labels = do(review, ChangeEpisode(old=whole, new=trimmed))
    assert labels.episodes["AF"].tolist() == [[7200, 21_600]]
    labels = do(review, ChangeEpisode(old=trimmed, new=noise))
    assert (len(labels.episodes["AF"]), len(labels.episodes["unreadable"])) == (0, 1)
    hidden = ((labels.sample >= 7200) & (labels.sample < 21_600)).sum()
    assert labels.is_reported.sum() == total - hidden < total
    assert not len(labels.episodes["pause"])
    assert do(review, ChangeEpisode(old=noise)).is_reported.sum() == total


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (Undo(), "nothing to undo"),
        (LabelGroup(group=999, label="N"), "no such group"),
        (LabelBeat(sample=0, label="N"), "no beat there"),
        (AddBeat(sample=10**9, label="N"), "past the end"),
        (ChangeEpisode(), "Choose an episode"),
        (ChangeEpisode(new=episode("AF", 9, 9)), "end after it starts"),
        (ChangeEpisode(new=episode("AF", 9, 9000)), "within the recording"),
        (ChangeEpisode(old=episode("VF", 1, 9)), "has changed"),
    ],
)
def test_an_impossible_edit_is_refused_and_leaves_no_trace(open_review, edit, message):
    with pytest.raises(arrhy.InputError, match=message):
        do(open_review(), edit)
    assert open_review().revision == 0


def random_edit(labels, rng):
    label, at = str(rng.choice(list("NSVFQ"))), int(rng.integers(labels.n_samples - 9000))
    kind = str(rng.choice(list(labels.episodes)))
    old = [Episode(kind=kind, start=a, stop=b) for a, b in labels.episodes[kind].tolist()]
    new = Episode(kind=rng.choice(list(labels.episodes)), start=at, stop=at + rng.integers(1, 9000))
    group = int(rng.choice(labels.group[labels.group >= 0]))
    edits = [
        LabelGroup(group=group, label=label),
        SplitGroup(group=group),
        LabelBeat(sample=rng.choice(labels.sample), label=rng.choice([label, "X"])),
        AddBeat(sample=at, label=label),
        ChangeEpisode(new=new),
        ChangeEpisode(old=old[0] if old else None, new=new if rng.random() < 0.5 else None),
    ]
    return edits[rng.integers(len(edits))]


@pytest.mark.parametrize("seed", range(3))
def test_any_edits_are_the_same_after_reopening_and_can_all_be_undone(open_review, seed):
    review, rng = open_review(), np.random.default_rng(seed)
    states = [state_of(review.labels)]
    while len(states) < 50:
        with suppress(arrhy.InputError):
            states.append(state_of(labels := do(review, random_edit(review.labels, rng))))
            assert (np.diff(labels.sample) > 0).all()
            for one, other in zip(RHYTHMS, np.roll(RHYTHMS, 1), strict=True):
                assert not overlap(labels.episodes[one], labels.episodes[other]).any()
    while len(states) > 1:
        review = open_review() if len(states) % 7 == 0 else review
        assert state_of(review.labels) == states.pop()
        do(review, Undo())
    assert state_of(open_review().labels) == states[0]


def test_a_line_cut_short_by_a_kill_is_dropped_and_later_edits_are_kept(open_review):
    first = state_of(do(open_review(), LabelGroup(group=0, label="Q")))
    with Path("labels/holter.review/edits.jsonl").open("ab") as journal:
        journal.write(b'{"edit":"group","gro')
    review = open_review()
    assert state_of(review.labels) == first
    second = state_of(do(review, LabelGroup(group=1, label="F")))
    assert state_of(open_review().labels) == second != first


def test_an_edit_that_cannot_be_saved_is_not_shown(open_review):
    review = open_review()
    Path("labels/holter.review/edits.jsonl").mkdir()
    with pytest.raises(IsADirectoryError):
        do(review, LabelGroup(group=0, label="Q"))
    assert (review.revision, review.labels.checked.any()) == (0, False)


def test_a_second_tab_and_a_second_command_are_turned_away(open_review):
    review = open_review()
    review.edit(LabelGroup(group=0, label="Q"), seen=0)
    with pytest.raises(OutOfDate):
        review.edit(LabelGroup(group=0, label="F"), seen=0)
    with pytest.raises(arrhy.InputError, match="has it open"):
        Review(review.out, "holter", review.recording)


def test_a_confirmed_run_or_pause_follows_its_beats_again_when_one_contradicts_it(open_review):
    review = open_review()
    sample = review.labels.sample
    run, pause = (
        Episode(kind=k, start=sample[n], stop=sample[n + 1]) for k, n in (("VT", 3), ("pause", 9))
    )
    labels = do(review, ChangeEpisode(new=run), ChangeEpisode(new=pause))
    assert labels.label[3:5].tolist() == ["V", "V"]
    labels = do(
        review, LabelBeat(sample=sample[3], label="V"), LabelBeat(sample=sample[9], label="Q")
    )
    assert (len(labels.stated["VT"]), len(labels.stated["pause"])) == (1, 1)
    middle = (sample[9] + sample[10]) // 2
    labels = do(review, LabelBeat(sample=sample[4], label="N"), AddBeat(sample=middle, label="N"))
    assert (len(labels.episodes["VT"]), len(labels.episodes["pause"])) == (0, 0)


def test_a_group_called_s_stays_so_in_fibrillation_until_a_person_confirms_that(open_review):
    start = open_review().labels
    start = replace(start, model_spans={**start.model_spans, "AF": np.array([[0, 300 * FS]])})
    own, labels = start.group == 0, LabelGroup(group=0, label="S").apply(start)
    assert set(labels.reported_label[own]) == {"S"}
    labels = ChangeEpisode(new=episode("AF", 0, 300)).apply(labels)
    assert set(labels.reported_label[own]) == {"N"}
