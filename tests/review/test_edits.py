from contextlib import closing, suppress
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest

import arrhy
from arrhy.base.spans import NO_SPANS, inside, overlap, subtract
from arrhy.holter.findings.episodes import BEATS_OF, BREAKS, COUNTED, of_kinds
from arrhy.holter.findings.files import tables_of
from arrhy.holter.findings.summary import rates_of
from arrhy.records.formats.arrays import from_array
from arrhy.records.labels.conventions import DENIAL_NOTES
from arrhy.records.labels.rhythms import RHYTHM_NOTES
from arrhy.review.beat_edits import AddBeat, LabelBeat, LabelGroup, SplitGroup
from arrhy.review.edits import Redo, Undo
from arrhy.review.episode_edits import ChangeEpisode, Episode
from arrhy.review.export import confirmed_marks
from arrhy.review.finish import checked_part, reviewed_findings
from arrhy.review.labels import EDITED_KINDS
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
        (Redo(), "nothing to redo"),
        (ChangeEpisode(new=episode("pause", 10, 13)), "Delete the beats inside it"),
        (ChangeEpisode(new=episode("bigeminy", 10, 11)), "two V beats"),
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
    kind = str(rng.choice([kind for kind, spans in labels.spans.items() if len(spans)]))
    start, stop = rng.choice(labels.spans[kind]).tolist()
    old, other = Episode(kind=kind, start=start, stop=stop), str(rng.choice(EDITED_KINDS))
    new = Episode(kind=other, start=at, stop=at + rng.integers(1, 9000))
    group = int(rng.choice(labels.group[labels.group >= 0]))
    near = labels.sample[np.abs(labels.sample - rng.choice([start, stop])).argmin()]
    edits = [
        LabelGroup(group=group, label=rng.choice([label, label, "X"])),
        SplitGroup(group=group),
        LabelBeat(sample=rng.choice(labels.sample), label=rng.choice([label, "X"])),
        LabelBeat(sample=near, label=rng.choice([label, "X", "X"])),
        AddBeat(sample=rng.choice([at, (start + stop) // 2]), label=label),
        ChangeEpisode(new=new),
        ChangeEpisode(new=new),
        ChangeEpisode(
            old=old, new=[None, old, Episode(kind=other, start=start, stop=stop)][at % 3]
        ),
        ChangeEpisode(old=old, new=Episode(kind=kind, start=max(start - 700, 0), stop=stop)),
    ]
    return edits[rng.integers(len(edits))]


def assert_follows_from_the_beats(labels, model):
    findings = labels.as_findings(model)
    sample, label, rhythms = findings.beats.sample, findings.beats.label, findings.rhythms
    assert (np.diff(labels.sample) > 0).all()
    assert [0, *rhythms.end_s] == [*rhythms.start_s, labels.n_samples / FS]
    for kind in set(labels.episodes) - {"pause"}:
        assert findings.spans(kind).tolist() == findings.rhythm_spans(kind).tolist()
    breaks = findings.spans(*BREAKS)
    assert not inside(sample, breaks).any()
    for kind, wanted in BEATS_OF.items():
        for start, stop in findings.rhythm_spans(kind):
            run = label[(start <= sample) & (sample <= stop)]
            assert (len(run) >= 3, set(run)) == (True, {wanted})
    gaps = np.column_stack([sample, [*sample[1:], labels.n_samples]])
    least = [*[2 * FS + 1] * (len(sample) - 1), 3 * FS]
    gaps = gaps[(np.diff(gaps)[:, 0] >= least) & (overlap(gaps, breaks) == 0)]
    denied = inside(gaps.mean(axis=1), of_kinds(labels.denied, "pause"))
    assert findings.spans("pause").tolist() == gaps[~denied].tolist()
    assert ((findings.beats.confidence == 1) == labels.checked[labels.is_reported]).all()


def assert_only_what_was_said_trains(review):
    """It goes by the journal, and not by the review's own account of what was said."""
    labels, marks = review.labels, confirmed_marks(review.labels)
    changes = [each for each in review.changes if isinstance(each, ChangeEpisode)]

    def said(side, kind=None):
        own = [e for each in changes if (e := getattr(each, side)) and kind in (None, e.kind)]
        return np.vstack([NO_SPANS, *(each.span for each in own)])

    def between(opening, closing):
        return np.column_stack([marks.sample[marks.note == note] for note in (opening, closing)])

    for kind in EDITED_KINDS:
        denied = between(*(note.format(kind) for note in DENIAL_NOTES))
        assert not len(subtract(denied, said("old", kind)))
        assert not overlap(denied, labels.spans[kind]).any()
    for kind in set(EDITED_KINDS) - {"pause", *BREAKS}:
        note = "NSR" if kind == "sinus" else RHYTHM_NOTES[kind][0][1:]
        given = between(f"({note}", f"{note})")
        assert not len(subtract(given, said("new", kind)))
        assert not len(subtract(given, labels.spans[kind]))
    classified = marks.beats().sample[marks.beats().symbol != "?"]
    judged = [each.sample for each in review.changes if isinstance(each, LabelBeat | AddBeat)]
    in_runs = inside(
        classified, np.vstack([said("new", kind) for kind in BEATS_OF]) + np.array([0, 1])
    )
    groups = {each.group for each in review.changes if isinstance(each, LabelGroup)}
    in_groups = np.isin(classified, labels.sample[np.isin(labels.group, list(groups))])
    assert (np.isin(classified, judged) | in_runs | in_groups).all()


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_after_any_edits_the_report_follows_from_the_beats(open_review, seed):
    """And the review is the same after reopening, and all of it can be undone and redone."""
    review, rng = open_review(), np.random.default_rng(seed)
    states = [state_of(review.labels)]
    while len(states) < 70:
        with suppress(arrhy.InputError):
            states.append(state_of(do(review, random_edit(review.labels, rng))))
        assert_follows_from_the_beats(review.labels, review.model)
        assert_only_what_was_said_trains(review)
    for count, state in enumerate(states[:0:-1]):
        review = open_review() if count % 11 == 0 else review
        assert state_of(review.labels) == state
        do(review, Undo())
    review = open_review()
    assert state_of(review.labels) == states[0]
    assert [state_of(do(review, Redo())) for _ in states[1:]] == states[1:]


@pytest.mark.parametrize("kind", ["VT", "pause"])
def test_what_was_confirmed_goes_when_its_stretch_is_marked_unreadable(open_review, kind):
    review = open_review()
    sample = review.labels.sample
    do(review, *(LabelBeat(sample=at, label="X") for at in sample[21:24] if kind == "pause"))
    labels = do(review, ChangeEpisode(new=Episode(kind=kind, start=sample[20], stop=sample[24])))
    assert labels.confirmed(kind).tolist() == [[sample[20], sample[24]]]
    labels = do(
        review, ChangeEpisode(new=Episode(kind="unreadable", start=sample[19], stop=sample[25]))
    )
    assert [name for name, spans in labels.episodes.items() if len(spans)] == ["unreadable"]


def test_a_pause_grows_when_the_group_of_its_edge_beat_is_deleted(open_review):
    review = open_review()
    sample, edge = review.labels.sample, np.flatnonzero(review.labels.label == "V")[2]
    do(review, *(LabelBeat(sample=at, label="X") for at in sample[edge + 1 : edge + 4]))
    do(review, ChangeEpisode(new=Episode(kind="pause", start=sample[edge], stop=sample[edge + 4])))
    labels = do(review, LabelGroup(group=review.labels.group[edge], label="X"))
    assert [sample[edge - 1], sample[edge + 4]] in labels.episodes["pause"].tolist()
    assert sample[edge] not in labels.episodes["pause"]


def review_of(recording):
    Path("labels").mkdir()
    for suffix, content in tables_of(arrhy.annotate(recording)).items():
        Path(f"labels/x{suffix}").write_bytes(content)
    return Review(Path("labels").absolute(), "x", recording)


def test_beats_and_a_pause_are_found_where_unreadable_signal_is_removed(holter):
    signal, (first, last) = holter.signal.copy(), holter.peaks[[100, 105]]
    signal[first + 180 : last - 100] = np.random.default_rng(0).normal(
        0, 1, (last - first - 280, 2)
    )
    with closing(review_of(from_array(signal, FS))) as review:
        ((start, stop),) = review.labels.episodes["unreadable"].tolist()
        labels = do(review, ChangeEpisode(old=Episode(kind="unreadable", start=start, stop=stop)))
        assert np.abs(labels.sample[:, None] - [first, last]).min(axis=0).max() < 20
        false = labels.sample[(labels.sample > first + 20) & (labels.sample < last - 20)]
        labels = do(review, *(LabelBeat(sample=at, label="X") for at in false))
    np.testing.assert_allclose(labels.episodes["pause"], [[first, last]], atol=20)


def test_a_long_drag_spares_a_break_and_missing_samples_are_never_a_pause(holter):
    signal = holter.signal.copy()
    signal[60 * FS : 80 * FS] = np.nan
    with closing(review_of(from_array(signal, FS))) as review:
        ((start, stop),) = review.labels.episodes["unreadable"].tolist()
        labels = do(review, ChangeEpisode(new=episode("AF", 0, 120)))
        assert labels.episodes["unreadable"].tolist() == [[start, stop]]
        assert labels.episodes["AF"].tolist() == [[0, start], [stop, 120 * FS]]
        with pytest.raises(arrhy.InputError, match="no samples there"):
            do(review, ChangeEpisode(new=episode("sinus", 65, 70)))
        labels = do(review, ChangeEpisode(new=episode("sinus", 50, 75)))
    assert labels.episodes["unreadable"].tolist() == [[60 * FS, stop]]
    assert not len(labels.episodes["pause"])


def test_the_intervals_are_those_of_the_beats_that_are_left(open_review):
    review = open_review()

    def intervals_after(kind, start_s, stop_s):
        labels = do(review, ChangeEpisode(new=episode(kind, start_s, stop_s)))
        return reviewed_findings(labels, review.model, review.recording)

    findings = intervals_after("unreadable", 0, 150)
    assert findings.intervals == pytest.approx(review.model.intervals, abs=6)
    assert [ms is None for ms in findings.measured.trend["qt_ms"]] == [True] * 2 + [False] * 3
    intervals = intervals_after("AF", 150, 300).intervals
    assert [name for name, ms in intervals.items() if ms is None] == ["pr_ms"]
    assert set(intervals_after("unreadable", 0, 299).intervals.values()) == {None}


@pytest.mark.parametrize("is_removed_first", [False, True])
def test_flutter_that_is_retyped_as_vt_has_beats(physionet, is_removed_first):
    with closing(review_of(arrhy.read(physionet / "mitdb/1.0.0/207"))) as review:
        start, stop = max(review.labels.episodes["VF"].tolist(), key=lambda span: span[1] - span[0])
        old, new = (Episode(kind=kind, start=start, stop=stop) for kind in ("VF", "VT"))
        steps = [{"old": old}, {"new": new}] if is_removed_first else [{"old": old, "new": new}]
        labels = do(review, *(ChangeEpisode(**step) for step in steps))
    assert not inside(labels.spans["pause"].mean(axis=1), new.span).any()
    assert overlap(new.span, labels.spans["VT"])[0] > 0.98 * (stop - start)
    assert checked_part(labels, review.model).added > 100
    findings = reviewed_findings(labels, review.model, review.recording)
    beats = inside(findings.beats.sample, new.span).sum()
    assert 120 < 60 * FS * beats / (stop - start) < 350
    assert rates_of(findings, review.recording.duration_s).extremes()[0][0] > 30


@pytest.mark.parametrize("start_s", [145, 1768])
def test_af_that_is_given_and_removed_leaves_a_real_records_runs_and_patterns(physionet, start_s):
    given = episode("AF", start_s, start_s + 27)
    with closing(review_of(arrhy.read(physionet / "mitdb/1.0.0/207"))) as review:
        before = review.labels.spans
        labels = do(review, ChangeEpisode(new=given), ChangeEpisode(old=given))
    assert overlap(given.span, of_kinds(before, *COUNTED))[0] > 5 * FS
    assert [labels.spans[kind].tolist() for kind in COUNTED] == [
        before[k].tolist() for k in COUNTED
    ]
    assert [kind for kind, spans in labels.denied.items() if len(spans)] == ["AF"]


def test_a_real_pause_outlives_the_naming_of_its_rhythm(physionet):
    with closing(review_of(arrhy.read(physionet / "mitdb/1.0.0/232"))) as review:
        pauses, given = review.labels.spans["pause"], episode("sinus", 1405, 1435)
        labels = do(review, ChangeEpisode(new=given))
    assert overlap(given.span, pauses)[0] > 2 * FS
    assert labels.spans["pause"].tolist() == pauses.tolist()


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
    do(review, *(LabelBeat(sample=at, label="X") for at in sample[10:12]))
    run, pause = (
        Episode(kind=k, start=sample[n], stop=sample[n + 3]) for k, n in (("VT", 3), ("pause", 9))
    )
    labels = do(review, ChangeEpisode(new=run), ChangeEpisode(new=pause))
    assert labels.label[3:7].tolist() == ["V"] * 4
    labels = do(
        review, LabelBeat(sample=sample[3], label="V"), LabelBeat(sample=sample[9], label="Q")
    )
    assert (len(labels.confirmed("VT")), len(labels.confirmed("pause"))) == (1, 1)
    middle = (sample[9] + sample[12]) // 2
    labels = do(review, LabelBeat(sample=sample[4], label="N"), AddBeat(sample=middle, label="N"))
    assert (len(labels.episodes["VT"]), len(labels.episodes["pause"])) == (0, 0)


def test_a_group_called_s_stays_so_in_fibrillation_until_a_person_confirms_that(open_review):
    start = open_review().labels
    start = replace(start, model_spans={**start.model_spans, "AF": np.array([[0, 300 * FS]])})
    own, labels = start.group == 0, LabelGroup(group=0, label="S").apply(start)
    assert set(labels.reported_label[own]) == {"S"}
    labels = ChangeEpisode(new=episode("AF", 0, 300)).apply(labels)
    assert set(labels.reported_label[own]) == {"N"}


@pytest.mark.parametrize(("kind", "pattern"), [("bigeminy", "NV"), ("IVR", "V")])
@pytest.mark.parametrize("left", [None, episode("AF", 0, 10)], ids=["removed", "trimmed"])
def test_a_rhythm_that_is_taken_away_frees_what_it_covered(open_review, kind, pattern, left):
    review = open_review()
    sample = review.labels.sample[20:32]
    do(review, *(LabelBeat(sample=at, label=own) for at, own in zip(sample, cycle(pattern))))
    before, whole = review.labels.spans[kind].tolist(), episode("AF", 0, 40)
    assert before
    assert not overlap(whole.span, do(review, ChangeEpisode(new=whole)).spans[kind])[0]
    (now,) = (Episode(kind="AF", start=a, stop=b) for a, b in review.labels.spans["AF"].tolist())
    labels = do(review, ChangeEpisode(old=now, new=left))
    assert labels.spans[kind].tolist() == before
    assert [name for name, spans in labels.denied.items() if len(spans)] == ["AF"]


@pytest.mark.parametrize("kind", ["sinus", "AVB2"])
def test_naming_the_rhythm_of_a_pause_keeps_the_pause(open_review, kind):
    review = open_review()
    sample = review.labels.sample
    do(review, *(LabelBeat(sample=at, label="X") for at in sample[21:24]))
    old, new = (Episode(kind=k, start=sample[20], stop=sample[24]) for k in ("pause", kind))
    labels = do(review, ChangeEpisode(old=old, new=new))
    assert labels.spans["pause"].tolist() == labels.confirmed(kind).tolist() == old.span.tolist()


def test_every_kind_of_episode_counts_as_checked_and_is_then_certain(open_review):
    review = open_review()
    labels = do(
        review, *(ChangeEpisode(new=episode(*e)) for e in (("paced", 9, 20), ("AF", 40, 60)))
    )
    checked, rhythms = checked_part(labels, review.model), labels.as_findings(review.model).rhythms
    assert (checked.episodes, checked.all_episodes) == (2, 2)
    assert rhythms.kind[rhythms.confidence == 1].tolist() == ["paced", "AF"]
    assert set(rhythms.confidence[rhythms.kind == "sinus"]) <= set(review.model.rhythms.confidence)
