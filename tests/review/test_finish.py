import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import wfdb

import arrhy
from arrhy.base.spans import inside, overlap
from arrhy.holter.findings.tables import Findings, beat_table, episode_table, rhythm_table
from arrhy.pipeline.evaluate.counting import tally
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.tables import store_of
from arrhy.records.labels.allowed import (
    BEAT_OUTPUTS,
    RHYTHM_OUTPUTS,
    allowed_beats,
    allowed_rhythms,
    allowed_ventricular,
    bits,
)
from arrhy.records.labels.windows import VENTRICULAR, label_atrial, label_ventricular
from arrhy.review.beat_edits import LabelBeat, LabelGroup
from arrhy.review.episode_edits import ChangeEpisode, Episode
from arrhy.review.export import confirmed_marks
from arrhy.review.finish import finish_review
from arrhy.review.labels import Labels
from arrhy.review.review import NotLabelled
from arrhy.signal.matching import match_beats
from arrhy.store.files import Store
from arrhy.store.raw import load_reference
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.reviews import do, episode, state_of
from tests.support.running import arrhy_json, ingest

NO_PARTNERS = np.empty(0, int)


def finish(review, patient="p 1"):
    return finish_review(
        review, patient, Store(Path("arrhy-reviewed").absolute().as_posix(), scratch="")
    )


def all_normal(sample, **episodes):
    beats = beat_table(sample, np.full(len(sample), "N"), np.ones(len(sample)), 360)
    rhythms = {kind: spans for kind, spans in episodes.items() if kind != "pause"}
    return Findings(beats, episode_table(episodes, 360), rhythm_table(rhythms, 360), 360, (), "")


def reviewed_reference(review, settings):
    finish(review)
    settings = settings.but(source=None, method=["context"])
    (entry,) = ingest(settings, ["reviewed"]).usable()
    return load_reference(store_of(settings), entry), entry.n_samples


def test_a_group_trains_but_only_its_examples_judge(open_review, settings):
    review = open_review()
    group = np.bincount(review.labels.group).argmax()
    own = review.labels.sample[review.labels.group == group]
    do(review, LabelGroup(group=group, label="Q"))
    reference, n_samples = reviewed_reference(review, settings)
    partner = match_beats(reference.marks.beats().sample, own, 360)
    assert set(allowed_beats(reference, own, partner)) == {bits(BEAT_OUTPUTS, "Q")}
    called = all_normal(review.labels.sample)
    assert tally(reference, called, n_samples, 0).whole.counts.sum() == 5 < len(own)


@pytest.mark.parametrize("start_s", [0, 100])
@pytest.mark.parametrize("kind", ["VF", "VT", "SVT", "AF", "pause", "unreadable"])
def test_a_denial_of_any_episode_trains_and_judges(open_review, settings, kind, start_s):
    review, span = open_review(), 360 * np.array([[start_s, start_s + 30]])
    denied = {**review.labels.denied, kind: span}
    review._states[-1] = replace(review.labels, denied=denied)
    reference, n_samples = reviewed_reference(review, settings)
    sample, centres = review.labels.sample, 360 * np.arange(1, 300, 2)
    counts = tally(
        reference,
        all_normal(sample, **{kind: span}),
        n_samples,
        0,
    )
    assert (counts.episodes[kind].false, counts.episodes[kind].scored_s) == (1, 30)

    partner = match_beats(reference.marks.beats().sample, sample, 360)
    beats = allowed_beats(reference, sample, partner), sample, BEAT_OUTPUTS
    windows = allowed_ventricular(reference, centres, NO_PARTNERS), centres, VENTRICULAR.classes
    taught = {
        "VF": [(*windows, "VF")],
        "VT": [(*windows, "VT"), (*beats, "V")],
        "SVT": [(*beats, "S")],
        "AF": [(allowed_rhythms(reference, centres, NO_PARTNERS), centres, RHYTHM_OUTPUTS, "AF")],
        "pause": [],
        "unreadable": [(*windows, "noise")],
    }
    for allowed, at, outputs, output in taught[kind]:
        assert ((allowed > 0) == inside(at, span)).all()
        assert not (allowed & bits(outputs, output)).any()


@pytest.mark.parametrize("kind", RHYTHM_OUTPUTS)
def test_a_rhythm_that_a_person_gives_is_reported_and_trains(open_review, settings, kind):
    review = open_review()
    do(review, ChangeEpisode(new=episode(kind, 100, 130)))
    reference, _ = reviewed_reference(review, settings)
    assert overlap(360 * np.array([[100, 130]]), review.labels.spans[kind])[0] > 360 * 28
    assert f"\n{kind}," in Path("labels/holter.rhythms.csv").read_text()
    allowed = allowed_rhythms(reference, 360 * np.array([51, 111, 121, 201]), NO_PARTNERS)
    assert allowed.tolist() == [0, *[bits(RHYTHM_OUTPUTS, kind)] * 2, 0]


def test_a_comment_stays_text_and_a_confirmed_pause_is_exported(open_review):
    review = open_review()
    sample = review.labels.sample
    do(review, *(LabelBeat(sample=at, label="X") for at in sample[21:24]))
    do(review, ChangeEpisode(new=Episode(kind="pause", start=sample[20], stop=sample[24])))
    _, record = finish_review(review, "p", Store("reviewed", scratch=""), "<b>dizzy</b> & pale")
    assert "&lt;b&gt;dizzy&lt;/b&gt; &amp; pale" in Path("labels/holter.html").read_text()
    assert not any(b"dizzy" in path.read_bytes() for path in Path("reviewed").iterdir())
    marks = wfdb.rdann(f"reviewed/{record}", "atr")
    noted = marks.sample[np.array(marks.aux_note) == "PSE"]
    assert noted.tolist() == [(sample[20] + sample[24]) // 2]


def test_the_outputs_and_the_page_show_the_review(open_review):
    review = open_review()
    sample, size = review.labels.sample, int((review.labels.group == 0).sum())
    other = sample[review.labels.group != 0]
    do(review, LabelGroup(group=0, label="Q"), LabelBeat(sample=other[0], label="X"))
    do(review, LabelBeat(sample=other[1], label="F"), ChangeEpisode(new=episode("AF", 100, 130)))
    finish(review)
    beats = Path("labels/holter.beats.csv").read_text()
    assert (beats.count(",Q,1.000"), beats.count("\n")) == (size, len(sample))
    assert "AF,100.000,130.000" in Path("labels/holter.episodes.csv").read_text()
    assert wfdb.rdann("labels/holter", "arrhy").symbol.count("Q") == size
    page = Path("labels/holter.html").read_text()
    assert f"A person checked {size + 1} of {len(sample) - 1} beats" in page
    assert "no person has checked" not in page


@pytest.mark.parametrize("database", ["reviewed", "any-other-name"])
def test_only_what_was_confirmed_is_truth(open_review, settings, database):
    review = open_review()
    sample = review.labels.sample
    do(review, LabelBeat(sample=sample[5], label="V"), LabelBeat(sample=sample[9], label="X"))
    do(
        review,
        ChangeEpisode(new=episode("AF", 100, 160)),
        ChangeEpisode(new=episode("VF", 200, 210)),
    )
    do(review, ChangeEpisode(old=episode("AF", 100, 160), new=episode("AF", 100, 130)))
    finish(review, "Müller, 7")
    settings = settings.but(
        source=None if database == "reviewed" else "arrhy-reviewed", method=["context"]
    )
    (entry,) = ingest(settings, [database]).usable()
    assert entry.patient == "patient müller, 7"
    assert rows_of([entry], "context", settings).labelled().class_counts().tolist() == [
        [0, 0, 1, 0, 0]
    ]

    reference = load_reference(store_of(settings), entry)
    detections = np.sort([*sample[:20], (sample[2] + sample[3]) // 2])
    partner = match_beats(reference.marks.beats().sample, detections, 360)
    allowed = dict(zip(detections, allowed_beats(reference, detections, partner), strict=True))
    assert {at: own for at, own in allowed.items() if own} == {sample[5]: bits(BEAT_OUTPUTS, "V")}
    scored = tally(reference, all_normal(detections), entry.n_samples, 0).whole
    assert (scored.counts.sum(), scored.matrix["V"]["n"], scored.matrix["O"]["n"]) == (2, 1, 1)

    centres = 360 * np.arange(1, 300, 2)
    atrial, fast = label_atrial(reference, centres), label_ventricular(reference, centres)
    for labels, name, span_s in (
        (atrial, "AF", (100, 130)),
        (atrial, "other", (130, 160)),
        (fast, "VF", (200, 210)),
    ):
        assert ((labels == name) == inside(centres, 360 * np.array([span_s]))).all()
    assert not any(fast[centres < 360 * 100])


def test_the_record_is_the_signal_and_its_patient_holds_across_databases(
    open_review, holter, settings
):
    review = open_review()
    finish(review, "someone")
    _, record = finish(review, "MITDB/202")
    assert len(list(Path("arrhy-reviewed").iterdir())) == 3
    stored = wfdb.rdrecord(f"arrhy-reviewed/{record}", physical=False)
    assert [own % 2**16 for own in stored.checksum] == stored.calc_checksum()
    assert stored.init_value == stored.d_signal[0].tolist()
    difference = wfdb.rdrecord(f"arrhy-reviewed/{record}").p_signal - review.recording.signal
    assert np.ptp(difference, axis=0).max() < 1e-3
    (entry,) = ingest(settings.but(reviewed="arrhy-reviewed"), ["reviewed"]).usable()
    assert entry.patient == "mitdb/201"


@pytest.mark.slow
def test_a_review_can_go_to_a_bucket(open_review, s3_server, settings):
    url = s3_server.new_bucket() + "/reviews"
    finish_review(open_review(), "p1", Store(url, s3_server.endpoint))
    summary = ingest(settings.but(reviewed=url, source_endpoint=s3_server.endpoint), ["reviewed"])
    assert [entry.patient for entry in summary.usable()] == ["patient p1"]


def test_a_patient_is_required(open_review):
    with pytest.raises(arrhy.InputError, match="patient's ID"):
        finish(open_review(), "  ")
    assert not Path("arrhy-reviewed").exists()


@pytest.mark.slow
def test_labelling_again_destroys_no_review(open_review):
    state = state_of(do(open_review(), LabelGroup(group=0, label="Q")))
    arrhy_json("annotate", "records/holter", "--out", "labels", "--lead", "V1")
    review = open_review()
    assert state_of(review.labels) == state
    finish(review)
    before = {path: path.read_bytes() for path in Path("labels").glob("holter.*") if path.is_file()}
    (kept,) = arrhy_json("annotate", "records/holter", "--out", "labels")["annotated"]
    assert "A person has reviewed" in kept["warnings"][-1]
    assert kept["beats"]["Q"] > 0

    write_record(simulate_record(seed=9, duration_s=300), Path("other"), "holter")
    (newcomer,) = arrhy_json("annotate", "other/holter", "--out", "labels")["annotated"]
    assert newcomer["name"].startswith("holter-")
    assert before == {path: path.read_bytes() for path in before}


def test_nothing_becomes_truth_by_lying_in_or_beside_what_was_edited():
    sample = np.cumsum([360] * 10 + [120] * 4 + [360] * 20)
    label = np.array(list("N" * 10 + "VVVV" + "NNNNNS" + "N" * 14))
    episodes = episode_table({"AF": np.array([[0, 10_800]])}, 360)
    findings = Findings(
        beat_table(sample, label, np.ones(34), 360), episodes, episodes, 360, (), ""
    )
    labels = Labels.start(findings, (label == "S").astype(int), 12_000)
    trimmed = ChangeEpisode(old=episode("AF", 0, 30), new=episode("AF", 1, 30)).apply(labels)
    assert not len(confirmed_marks(trimmed).rhythm("(AFIB"))
    assert confirmed_marks(trimmed).rhythm("(N").tolist() == [[0, 360]]

    labels = ChangeEpisode(old=episode("AF", 0, 30), new=episode("AF", 0, 30)).apply(labels)
    marks = confirmed_marks(LabelGroup(group=1, label="S").apply(labels))
    assert marks.rhythm().tolist() == [[0, sample[10]], [sample[13], 10_800]]
    assert "".join(marks.beats().symbol) == "?" * 19 + "N" + "?" * 14


@pytest.mark.slow
def test_reviewed_outputs_are_never_taken_for_the_models_nor_the_reverse(open_review):
    do(review := open_review(), LabelGroup(group=0, label="Q"))
    finish(review)
    Path("labels/holter.episodes.csv").rename("episodes")
    (failed,) = arrhy_json("annotate", "records/holter", "--out", "labels", status=2)["failed"]
    assert "finish it again" in failed["reason"]
    Path("episodes").rename("labels/holter.episodes.csv")
    shutil.rmtree("labels/holter.review")
    with pytest.raises(NotLabelled):
        open_review()


def test_the_warning_about_unreadable_signal_follows_the_review(open_review):
    review = open_review()
    do(review, ChangeEpisode(new=episode("unreadable", 0, 120)))
    assert finish(review)[0].warnings == ("40% of it is unreadable, and has no labels.",)
    do(review, ChangeEpisode(old=episode("unreadable", 0, 120)))
    assert finish(review)[0].warnings == ()
