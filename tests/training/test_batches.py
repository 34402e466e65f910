import numpy as np
import pytest
import torch

from arrhy.methods.catalogue import find_method
from arrhy.pipeline.stored_rows import rows_of
from arrhy.store.rows import Rows
from arrhy.synthetic.noise import noise_bank
from arrhy.training.loaders.batches import Batches
from arrhy.training.loaders.on_device import kept_on_device
from arrhy.training.loaders.sequences import Sequences, stored_runs
from tests.support.running import arrhy_json, ingest


@pytest.fixture
def rows(settings, monkeypatch):
    monkeypatch.setattr("arrhy.training.loaders.batches.POOL_ROWS", 350)
    return rows_of(ingest(settings).entries, "sae", settings)


def beats_in(batches):
    return [beat.numpy().tobytes() for batch in batches for beat in batch["frames"]]


def test_an_epoch_is_every_row_once_in_a_new_order_and_never_all_in_memory(rows, monkeypatch):
    whole = rows.load(["frames"])
    label_of = {
        beat.tobytes(): label for beat, label in zip(whole["frames"], whole["label"], strict=True)
    }
    load, sizes = Rows.load, []

    def watched(*arguments):
        pool = load(*arguments)
        sizes.append(len(pool["label"]))
        return pool

    monkeypatch.setattr(Rows, "load", watched)
    batches = Batches(rows, ["frames"], 64, seed=0)
    first = list(batches)
    assert len(first) == len(batches)
    assert sorted(beats_in(first)) == sorted(label_of)
    assert torch.cat([batch["label"] for batch in first]).tolist() == [
        label_of[b] for b in beats_in(first)
    ]
    assert max(sizes) < 0.6 * len(rows)
    assert beats_in(batches) == beats_in(first)
    batches.set_epoch(1)
    assert beats_in(batches) != beats_in(first)


def test_shards_are_disjoint_and_equally_long(rows):
    rows = rows.take(np.arange(641))
    one, two = (Batches(rows, ["frames"], 64, seed=0).shard(rank, 2) for rank in range(2))
    assert len(list(one)) == len(list(two)) == 5
    assert len(set(beats_in(one)) | set(beats_in(two))) == 640


@pytest.mark.slow
def test_two_processes_train_one_model(settings, prefect_api):
    settings = settings.but(method="bilstm")
    ingest(settings)
    options = ["--store", settings.store, "--method", "bilstm", "--devices", 2, "--epochs", 8]
    options += ["--accelerator", "cpu"]
    (result,) = arrhy_json(
        "run", "sim", "--source", settings.source, *options, "--protocol", "paper"
    )["results"]
    assert result["per_class"]["V"]["f1"] > 0.5


def assert_same_batches(streamed, room_bytes=10**9):
    resident = kept_on_device(streamed, torch.device("cpu"), room_bytes)
    for epoch in range(2):
        for stream in (streamed, resident):
            stream.set_epoch(epoch)
        for ours, theirs in zip(resident, streamed, strict=True):
            torch.testing.assert_close(ours, theirs, atol=1e-4, rtol=1e-4)


def test_a_table_on_the_device_gives_the_same_batches(rows):
    assert_same_batches(Batches(rows, ["frames"], 64, seed=0))
    assert_same_batches(Batches(rows.take(np.arange(0, 900, 3)), ["frames"], 32, 1).shard(1, 2))
    assert kept_on_device(Batches(rows, ["frames"], 64, 0), torch.device("cpu"), 1000) is None


def test_sequences_that_are_distorted_on_the_device_are_the_same(settings, monkeypatch):
    monkeypatch.setattr("arrhy.training.loaders.sequences.POOL_ROWS", 400)
    settings, learner = settings.but(method="context"), find_method("context").learner()
    rows = rows_of(ingest(settings).entries, "context", settings, detected=True)
    short = [{name: own[:25] for name, own in next(stored_runs(rows, learner))[1].items()}]
    noise = noise_bank([], [], np.random.default_rng(0), least=4)
    streamed = Sequences(rows, short, noise, learner, "context", seed=0, steps=20)
    assert_same_batches(streamed)
    elsewhere = next(iter(kept_on_device(streamed, torch.device("meta"), 10**9)))
    assert {values.device.type for values in elsewhere.values()} == {"meta"}
