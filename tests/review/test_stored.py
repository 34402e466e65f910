"""A review that a release stored must open in every later one. No example is ever rewritten."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import arrhy
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.tables import store_of
from arrhy.records.labels.rhythms import reference_rhythms
from arrhy.review.edits import Redo
from arrhy.review.finish import finish_review
from arrhy.review.review import Review
from arrhy.store.files import Store
from arrhy.store.raw import load_reference
from tests.support.reviews import do
from tests.support.running import ingest

TESTS = Path(__file__).parents[1]


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(TESTS / "review/format-2", tmp_path / "labels")


def open_review(folder):
    (header,) = TESTS.glob("store/format-2/raw/sim/sim00/*/sim00.hea")
    return Review(folder, "sim00", arrhy.read(header))


def test_its_edits_give_the_same_labels(stored):
    review = open_review(stored)
    review.close()
    assert "".join(review.labels.label) == "QQXQQVQQQQQQQQQQQQNSQQQQQQQNVNQQQNQNV"
    assert review.labels.episodes["AF"].tolist() == [[1920, 3831]]
    assert (review.labels.checked.sum(), review.folder.finished()) == (29, (7, "p 1", ""))


def test_its_record_gives_the_same_truth(stored, settings):
    settings = settings.but(reviewed=str(stored / "reviewed"), method=["context"])
    (entry,) = ingest(settings, ["reviewed"]).usable()
    assert entry.patient == "patient p 1"
    assert rows_of([entry], "context", settings).class_counts().tolist() == [[0, 0, 1, 0, 27]]


def test_a_newer_review_is_refused_by_name(stored):
    start = stored / "sim00.review/start.safetensors"
    start.write_bytes(start.read_bytes().replace(b'"format":"2"', b'"format":"7"'))
    with pytest.raises(arrhy.InputError, match="format version 7"):
        open_review(stored)


def test_a_half_done_review_goes_on_where_it_stopped(tmp_path):
    folder = shutil.copytree(TESTS / "review/format-2-half-done", tmp_path / "labels")
    review = open_review(folder)
    assert "".join(review.labels.label) == "NNNVVVVNNNNNXXNNNNVNNNNNNNNVNNNNNNNV"
    episodes = {
        kind: spans.tolist() for kind, spans in review.labels.episodes.items() if len(spans)
    }
    assert episodes == {"VT": [[387, 706]], "pause": [[1230, 1547]], "unreadable": [[3000, 3400]]}
    assert (review.labels.checked.sum(), review.revision, review.folder.finished()) == (7, 8, None)
    assert "F" in do(review, Redo()).label
    finish_review(review, "p 1", Store((tmp_path / "reviewed").as_posix(), scratch=""))
    review.close()
    assert "pause,9.609,12.086" in (folder / "sim00.episodes.csv").read_text()


def test_labels_of_format_2_can_be_reviewed(tmp_path):
    folder = shutil.copytree(TESTS / "review/format-2-half-done", tmp_path / "labels")
    shutil.rmtree(folder / "sim00.review")
    review = open_review(folder)
    review.close()
    assert len(review.labels.sample) == 36
    assert review.model.rhythms.kind.tolist() == ["other"]


def test_a_review_of_format_3_has_its_rhythms_its_redo_and_its_comment(tmp_path, settings):
    folder = shutil.copytree(TESTS / "review/format-3", tmp_path / "labels")
    review = open_review(folder)
    review.close()
    assert review.labels.label[20] == "F"
    assert review.labels.spans["AVB2"].tolist() == [[2200, 2900]]
    assert review.folder.finished() == (10, "p 1", "Seen twice.")
    settings = settings.but(reviewed=str(folder / "reviewed"), method=["context"])
    (entry,) = ingest(settings, ["reviewed"]).usable()
    reference = load_reference(store_of(settings), entry)
    assert reference_rhythms(reference)["AVB2"].tolist() == [[2200, 2900]]


def test_a_review_keeps_the_confidence_of_its_rhythms_and_an_earlier_one_has_none(tmp_path):
    found = []
    for name in ("format-3-with-confidence", "format-3"):
        review = open_review(shutil.copytree(TESTS / "review" / name, tmp_path / name))
        review.close()
        found.append(review)
    assert found[0].labels.spans["AVB2"].tolist() == [[2200, 2900]]
    assert found[0].model.rhythms.confidence.tolist() == pytest.approx([0.971], abs=1e-3)
    assert np.isnan(found[1].model.rhythms.confidence).all()
