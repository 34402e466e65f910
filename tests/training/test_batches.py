import numpy as np
import pytest
import torch

from arrhy.pipeline.stored_rows import rows_of
from arrhy.store.rows import Rows
from arrhy.training.loaders.batches import Batches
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
    (result,) = arrhy_json(
        "run", "sim", "--source", settings.source, *options, "--protocol", "paper"
    )["results"]
    assert result["per_class"]["V"]["f1"] > 0.5
