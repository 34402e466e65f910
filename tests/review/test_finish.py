import shutil
from pathlib import Path

import numpy as np
import pytest
import wfdb

import arrhy
from arrhy.base.spans import inside
from arrhy.evaluation.end_to_end import scored_beats
from arrhy.holter.findings import Findings, beat_table, episode_table
from arrhy.pipeline.corpus import rows_of
from arrhy.pipeline.outputs import store_of
from arrhy.records.labels.allowed import BEAT_OUTPUTS, allowed_beats, bits
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.windows import label_atrial, label_ventricular
from arrhy.review.edits import ChangeEpisode, LabelBeat, LabelGroup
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


def finish(review, patient="p 1"):
    return finish_review(
        review, patient, Store(Path("arrhy-reviewed").absolute().as_posix(), scratch="")
    )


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
    _, scored = scored_beats(reference, Annotations.of_beats(detections, np.full(21, "N")))
    assert scored.sample.tolist() == [sample[5], sample[9]]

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
    difference = wfdb.rdrecord(f"arrhy-reviewed/{record}").p_signal - review.recording.signal
    assert np.ptp(difference, axis=0).max() < 1e-3
    (entry,) = ingest(settings.but(reviewed="arrhy-reviewed"), ["reviewed"]).usable()
    assert entry.patient == "mitdb/201"


def test_a_review_can_go_to_a_bucket(open_review, s3_server, settings):
    url = s3_server.new_bucket() + "/reviews"
    finish_review(open_review(), "p1", Store(url, s3_server.endpoint))
    summary = ingest(settings.but(reviewed=url, source_endpoint=s3_server.endpoint), ["reviewed"])
    assert [entry.patient for entry in summary.usable()] == ["patient p1"]


def test_a_patient_is_required(open_review):
    with pytest.raises(arrhy.InputError, match="patient's ID"):
        finish(open_review(), "  ")
    assert not Path("arrhy-reviewed").exists()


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
    (failed,) = arrhy_json("annotate", "other/holter", "--out", "labels", status=2)["failed"]
    assert "finished review of that name" in failed["reason"]
    assert before == {path: path.read_bytes() for path in before}


def test_nothing_becomes_truth_by_lying_in_or_beside_what_was_edited():
    sample = np.cumsum([360] * 10 + [120] * 4 + [360] * 20)
    label = np.array(list("N" * 10 + "VVVV" + "NNNNNS" + "N" * 14))
    episodes = episode_table({"AF": np.array([[0, 10_800]])}, 360)
    findings = Findings(beat_table(sample, label, np.ones(34), 360), episodes, 360, (), "")
    labels = Labels.start(findings, (label == "S").astype(int), 12_000)
    trimmed = ChangeEpisode(old=episode("AF", 0, 30), new=episode("AF", 1, 30)).apply(labels)
    assert not len(confirmed_marks(trimmed).rhythm("(AFIB"))
    assert confirmed_marks(trimmed).rhythm("(N").tolist() == [[0, 360]]

    labels = ChangeEpisode(old=episode("AF", 0, 30), new=episode("AF", 0, 30)).apply(labels)
    marks = confirmed_marks(LabelGroup(group=1, label="S").apply(labels))
    assert marks.rhythm().tolist() == [[0, sample[10]], [sample[13], 10_800]]
    assert "".join(marks.beats().symbol) == "?" * 19 + "N" + "?" * 14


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
