"""A review that a release stored must open in every later one. `format-2` is never rewritten."""

import shutil
from pathlib import Path

import pytest

import arrhy
from arrhy.pipeline.corpus import rows_of
from arrhy.review.review import Review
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
    assert (review.labels.checked.sum(), review.folder.finished()) == (29, (7, "p 1"))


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
