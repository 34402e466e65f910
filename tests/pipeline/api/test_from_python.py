"""`load_beats` and `evaluate`, as a notebook calls them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import wfdb

import arrhy
from arrhy.methods.loading.saved import shipped_model
from arrhy.pipeline.api import load_beats
from tests.support.running import evaluate, ingest, train


@pytest.fixture
def beats(cohort):
    return lambda split, **more: arrhy.load_beats("sim", source=cohort, split=split, **more)


def keys_of(fields):
    return list(zip(fields["record"].tolist(), fields["sample"].tolist(), strict=True))


@pytest.mark.slow
def test_each_beat_is_there_once_on_the_pipelines_own_side(beats, cohort, settings):
    everything, card = beats("all"), train(settings.but(method=["ar-qdf"]))
    marked = {
        (path.stem, sample): symbol
        for path in cohort.glob("sim/*/*.atr")
        for marks in [wfdb.rdann(str(path.with_suffix("")), "atr")]
        for sample, symbol in zip(marks.sample.tolist(), marks.symbol, strict=True)
        if symbol != "+"
    }
    assert sorted(keys_of(everything)) == sorted(marked)
    is_v = [marked[key] == "V" for key in keys_of(everything)]
    assert (everything.label == everything.classes.index("V")).tolist() == is_v
    assert set(beats("test").record) == {entry.record for entry in card.test}
    assert not set(beats("test").patient) & set(beats("train").patient)
    assert len(arrhy.load_beats("sim", split="all")) == len(everything)


def test_it_is_a_torch_dataset(beats):
    loaded = beats("train", leads=2, rate_hz=100, window_s=(0.2, 0.3))
    batch = next(iter(torch.utils.data.DataLoader(loaded, batch_size=32, shuffle=True)))
    assert (batch["beat"].shape, batch["rr"].shape) == ((32, 2, 50), (32, 3))
    assert (batch["beat"].dtype, batch["label"].dtype) == (torch.float32, torch.int64)
    assert len(batch["record"]) == 32


@pytest.mark.parametrize("shuffle", [False, True])
def test_batches_hold_each_beat_once_and_never_the_whole(beats, shuffle, monkeypatch):
    monkeypatch.setattr(load_beats.Beats, "_pool_rows", 300)
    streamed, whole = beats("all"), beats("all")
    batches = list(streamed.batches(100, shuffle=shuffle))
    assert {len(batch["beat"]) for batch in batches[:-1]} == {100}
    keys = [key for batch in batches for key in keys_of(batch)]
    assert sorted(keys) == sorted(keys_of(whole))
    assert (keys == keys_of(whole)) != shuffle
    np.testing.assert_array_equal(
        batches[2]["beat"][5], whole.beat[keys_of(whole).index(keys[205])]
    )
    assert "_whole" not in vars(streamed)


def test_an_unknown_split_is_refused(beats):
    with pytest.raises(arrhy.InputError, match="'train'"):
        beats("training")


def test_mitdb_has_the_beats_of_de_chazals_split(physionet):
    sides = (
        arrhy.load_beats("mitdb", source=physionet, split=s, rate_hz=50) for s in ("train", "test")
    )
    assert [len(side) for side in sides] == [51_021, 49_712]


def test_annotate_as_a_labeller_scores_as_the_shipped_model_does(settings):
    def ours(signal, fs):
        found = arrhy.annotate(signal, fs).beats
        return found.sample, found.label

    result = arrhy.evaluate(ours, "sim", source=settings.source)
    settings = settings.but(method=["context"], records=result.test_records)
    shipped = evaluate(shipped_model("context").card, settings, ingest(settings).usable())
    assert result.end_to_end.per_class == shipped.end_to_end.per_class
    assert result.end_to_end.per_class["V"].support > 0
    page = Path(result.report.removeprefix("file://"))
    assert "ours" in page.read_text()
    assert json.loads(page.with_name("metrics.json").read_text())["confusion"] == result.confusion


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "must return sample numbers and labels"),
        (([1, 2], ["N"]), "2 positions and 1 labels"),
        (([0.4, 1.2], "NN"), "whole sample numbers"),
        (([400], ["PVC"]), "gave PVC"),
    ],
)
def test_a_labellers_wrong_answer_is_named(cohort, answer, message):
    with pytest.raises(arrhy.InputError, match=message):
        arrhy.evaluate(lambda signal, fs: answer, "sim", source=cohort)


def test_a_labeller_that_finds_nothing_scores_nothing(cohort):
    result = arrhy.evaluate(lambda signal, fs: ([], []), "sim", source=cohort)
    assert result.end_to_end.detection.sensitivity == 0


def test_a_labellers_report_names_the_records_that_could_not_be_read(cohort):
    shutil.copytree(cohort, "damaged")
    next(Path("damaged").rglob("sim01.dat")).unlink()
    with pytest.warns(UserWarning, match="sim01 could not be read"):
        result = arrhy.evaluate(lambda signal, fs: ([], []), "sim", source="damaged")
    assert "sim01 could not be ingested" in Path(result.report.removeprefix("file://")).read_text()
